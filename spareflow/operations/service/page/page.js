// The page's flow: sign in if asked, send a snapshot, show the answer, take edits, download.

import { Comparison } from "./comparison.js";
import { Edits } from "./edits.js";
import { Form, forPage } from "./form.js";
import { layOut } from "./map.js";
import { showLapsed, showTally, showWarnings } from "./notices.js";
import { byId, counted, dayOf, element, whole } from "./parts.js";
import { Plan } from "./plan.js";
import { ask, withProgress } from "./service.js";
import { Storage } from "./storage.js";
import { Table } from "./table.js";
import { BASE_STOCK, VIEWS } from "./views.js";

const MAP = "comparison";
const table = new Table({ onPick: (sku) => go(MAP, sku), onEdit: edit });
let places, storage, form, plan, comparison;
let view; // where the planner is: the tab, the map's SKU, the filter, and the place in each table
let wanted; // the files that a morning needs
let isStale = false; // another tab has changed what is stored

const say = (id, text) => Object.assign(byId(id), { textContent: forPage(text), hidden: !text });
const isShown = () => !byId("results").hidden;

function showError(message) {
  say("error", message);
  byId("trouble").hidden = !message;
  byId("swap").hidden = !message.includes("look swapped");
  form?.pointAt(message);
  if (message) byId("trouble").scrollIntoView({ block: "nearest" });
}

// An event handler that shows what goes wrong.
const guarded = (action) => async (event) => {
  event?.preventDefault();
  showError("");
  await action().catch((error) => showError(error.message));
};

async function start() {
  const scenario = await (await ask("page/scenario")).json();
  places = layOut(scenario);
  const size = `${counted(places.length, "location")}, ${counted(scenario.sku_count, "SKU")}`;
  byId("about").textContent = `${scenario.scenario} · ${size} · policy ${scenario.policy}`;
  for (const label of document.querySelectorAll(".buying")) label.hidden = !scenario.buys;
  if (scenario.has_history) byId("history-remark").textContent = "optional: in place of the service's";
  if (scenario.buys) BASE_STOCK.title = "Level";
  wanted = scenario.buys && !scenario.has_history ? "stock, arrivals and history" : "stock and arrivals";
  storage ??= new Storage(scenario.scenario, {
    onElsewhere: () => (isStale = true),
    onFailure: () => say("refusal", "This browser cannot store the morning, so a reload may lose it. Download your work."),
  });
  form = new Form(scenario.locations, storage, outdate);
  view = storage.read("view", sessionStorage);
  await resume();
}

async function resume() {
  isStale = false;
  outdate();
  if ((await form.restore()) && !form.isOld) return recommend();
  const old = "These files are from an earlier day. Choose this morning's, or press Recommend to go on with them.";
  say("hint", form.isOld ? old : `Choose this morning's ${wanted}, as CSV, Excel or Parquet. If one workbook holds several, choose it for each.`);
}

// Shipments that belong to other files or restrictions must not stay on screen.
function outdate() {
  if (isShown()) {
    keepPlace();
    say("hint", `Press Recommend to apply the change.${plan.editCount ? " Your edits are kept." : ""}`);
  }
  byId("results").hidden = true;
  say("refusal", "");
}

async function recommend() {
  const limits = form.restrictions;
  const check = async (question) => (await ask("page/edit", JSON.stringify({ ...question, ...limits }))).json();
  outdate();
  say("hint", "");
  await withProgress("Reading the files and deciding", async () => {
    await plan?.settled;
    const answer = await (await ask("page/comparison", await form.submission())).json(), edits = new Edits(storage);
    // What was decided on an earlier day has been sent by now, and must not change what today's files call for.
    const { stock: chosenAt } = form.chosenAt;
    const old = [...edits.byKey.values()].filter(({ madeAt }) => madeAt < chosenAt && dayOf(madeAt) !== dayOf(chosenAt));
    edits.forget(old);
    plan = new Plan(answer, places.map(({ name }) => name), edits, check);
    for (const each of old) plan.lapsed.set(each, `It was made on ${dayOf(each.madeAt)}, for other files.`);
    await plan.takeOver();
  }, form.controls);
  showAnswer();
}

function showAnswer() {
  const isNew = view?.chosenAt !== form.chosenAt.stock;
  if (isNew) view = { chosenAt: form.chosenAt.stock, tab: "shipments", list: "shipments", filter: "", places: {} };
  comparison = new Comparison(places, plan, (sku) => mark(MAP, sku, "replaceState"));
  showWarnings(plan.answer.warnings.map(forPage));
  showTally(plan.answer.tally);
  byId("filter").value = view.filter;
  byId("tabs").replaceChildren(...[...Object.keys(VIEWS), MAP].map((name) =>
    element("button", { id: `tab-${name}`, role: "tab", click: () => go(name, view.sku, false) }, element("span"), element("strong"), element("small"))));
  byId(`tab-${MAP}`).disabled = !plan.answer.skus.length;
  form.showOptions(false);
  byId("results").hidden = false;
  mark(plan.answer.skus.length ? view.tab : view.list, view.sku, "replaceState");
  showTab(true);
  const isBelow = byId("tabs").getBoundingClientRect().bottom > innerHeight / 2;
  if (isBelow || plan.lapsed.size) byId("results").scrollIntoView({ block: isBelow || scrollY ? "start" : "nearest" });
}

// Each tab is an entry in the browser's history, so that Back leads from a map to the table.
function mark(tab, sku, method) {
  Object.assign(view, { tab, sku, list: tab === MAP ? view.list : tab });
  history[method]({ tab, sku }, "");
}

function go(tab, sku, restoresScroll = true, method = tab === view.tab ? "replaceState" : "pushState") {
  keepPlace();
  const returns = view.tab === MAP && tab === view.list;
  mark(tab, sku, method);
  showTab(restoresScroll || returns);
}

function keepPlace() {
  if (!isShown()) return;
  view.filter = byId("filter").value;
  // From the table's top, since what stands above it comes and goes.
  if (view.tab !== MAP) view.places[view.tab].top = byId("listing").getBoundingClientRect().top;
  storage.write("view", view, sessionStorage);
}

function showTab(restoresScroll) {
  const { tab } = view;
  for (const button of byId("tabs").children) button.setAttribute("aria-selected", button.id === `tab-${tab}`);
  byId("comparison").hidden = tab !== MAP;
  byId("listing").hidden = tab === MAP;
  byId("back").textContent = `← ${VIEWS[view.list].title}`;
  say("refusal", "");
  showTotals();
  if (tab === MAP) {
    comparison.show(view.sku);
    return byId("back").scrollIntoView({ block: "nearest" });
  }
  const place = (view.places[tab] ??= {});
  table.show(tab, VIEWS[tab], plan.rows[tab], place);
  if (restoresScroll && place.top !== undefined) scrollBy(0, byId("listing").getBoundingClientRect().top - place.top);
}

function showTotals() {
  const label = (name, ...texts) => texts.forEach((text, place) => (byId(`tab-${name}`).children[place].textContent = text));
  for (const [name, { title, count, remark }] of Object.entries(VIEWS)) label(name, title, count(plan.ticked(name)), remark(plan.ticked(name)));
  label(MAP, "Map, beside the rule NORA", counted(plan.rows.differences.length, "SKU"), `of ${whole(plan.answer.skus.length)} differ`);
  byId("lead").textContent = VIEWS[view.tab]?.lead(plan.ticked(view.tab)) ?? "";
  byId("edit-count").textContent = plan.editCount ? `${counted(plan.editCount, "edit")}, kept in this browser.` : "";
  byId("undo-all").hidden = !plan.editCount;
  showLapsed(plan.lapsed, () => {
    plan.edits.forget([...plan.lapsed.keys()].filter((each) => [...plan.edits.byKey.values()].includes(each)));
    plan.lapsed.clear();
    showTotals();
  });
}

async function applied(work, rows) {
  let refusal = "";
  say("refusal", "");
  await withProgress("Checking", work).catch((error) => (refusal = `Not changed. ${error.message}`));
  if (!isShown()) return;
  if (rows && table.name === view.tab && table.selection.includes(rows[0])) {
    table.refresh(new Set(rows));
    showTotals();
  } else showTab(false);
  if (refusal) say("refusal", refusal);
}

function edit(name, rows, change) {
  return applied(async () => {
    if (typeof change.quantity === "number" && !(Number.isSafeInteger(change.quantity) && change.quantity > 0)) {
      throw new Error("Units are a whole number above 0. For none, untick the line.");
    }
    await plan.edit(rows.map((row) => [name, row]), change);
  }, rows);
}

function download(button, title, file, content) {
  return withProgress(title, async () => {
    await plan.settled;
    const href = URL.createObjectURL(await (await ask(`page/${file}`, JSON.stringify(content()))).blob());
    element("a", { href, download: file }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }, [button]).catch((error) => say("refusal", `Not downloaded. ${error.message}`));
}

function wholeAnswer() {
  const { policy, warnings, tally } = plan.answer;
  return { policy, warnings, tally, ...Object.fromEntries(Object.keys(VIEWS).map((name) => [name, plan.ticked(name)])) };
}

byId("sign-in").onsubmit = guarded(() => {
  sessionStorage.setItem("token", byId("token").value.trim());
  return start();
});
byId("snapshot").onsubmit = guarded(recommend);
byId("swap").onclick = guarded(() => {
  form.swap();
  return recommend();
});
byId("refusal").onclick = () => say("refusal", "");
byId("back").onclick = () => go(view.list, view.sku);
byId("undo-all").onclick = () => confirm(`Undo ${counted(plan.editCount, "edit")}?`) && applied(() => plan.undoAll());
byId("start-afresh").onclick = guarded(async () => {
  if (plan.editCount && !confirm(`Remove the files, the options and ${counted(plan.editCount, "edit")} from this browser?`)) return;
  await plan.settled;
  outdate();
  await storage.clear();
  await resume();
});
byId("download-csv").onclick = ({ target }) => download(target, "Writing the CSV file", `${view.tab}.csv`, () => table.chosen);
byId("download-xlsx").onclick = ({ target }) => download(target, "Writing the workbook", "shipments.xlsx", wholeAnswer);
history.scrollRestoration = "manual";
addEventListener("popstate", ({ state }) => state && isShown() && go(state.tab, state.sku, true, "replaceState"));
addEventListener("pagehide", () => {
  document.activeElement?.blur(); // a quantity that is still being typed counts
  keepPlace();
});
addEventListener("focus", () => isStale && guarded(resume)());
guarded(start)();
