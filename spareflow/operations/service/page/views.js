// What the page says about each of the four tables, and their columns.

import { counted, money, percent, total, whole } from "./parts.js";

const name = (key, title) => ({ key, title, style: `name ${key}` });
const number = (key, title, format = whole) => ({ key, title, number: true, text: (row) => (row[key] === null ? "–" : format(row[key])) });
const days = (count) => `in ${counted(count, "day")}`;
const units = (rows) => counted(total(rows, "quantity"), "unit");
const worth = (rows) => (rows.some((row) => row.value !== null) ? `, worth ${whole(total(rows, "value"))}` : "");
export const BASE_STOCK = number("base_stock", "Base stock"); // a policy that buys has a level of its own each morning
const STOCKS = [
  BASE_STOCK,
  number("on_hand", "Free on hand"),
  number("on_the_way", "On the way"),
  number("backorders", "Backorders"),
];
const risk = (row) => (row.waiting ? "out now" : `${percent(row.stockout_risk)} within ${counted(row.risk_days, "day")}`);
const SKU = { ...name("sku", "SKU"), link: true };
const REASON = { key: "reason", title: "Reason", style: "reason", folds: true };
const EDITED = { edited: { title: "Edited", has: (row) => row.edited } };
const isEmergency = (line) => line.kind === "emergency";
const ofKind = (title, kind) => ({ [kind]: { title, has: (line) => line.kind === kind } });
const netGain = (line) => line.emergency_cost_avoided - line.extra_cost;

function freight(lines) {
  const laterals = lines.filter((line) => line.kind === "lateral" && !line.for_backorders);
  const urgent = lines.filter(isEmergency).length;
  const first = urgent ? `${counted(urgent, "emergency line")} for waiting customers. ` : "";
  const all = `${first}Freight: ${whole(total(lines, "cost"))}.`;
  if (!laterals.length) return all;
  const [extra, avoided] = ["extra_cost", "emergency_cost_avoided"].map((key) => whole(total(laterals, key)));
  return `${all} Laterals add ${extra}, and should avoid ${avoided} in emergencies.`;
}

export const VIEWS = {
  shipments: {
    title: "Shipments",
    count: (rows) => counted(rows.length, "line"),
    remark: units,
    lead: freight,
    nameOf: (line) => `${line.sku} from ${line.source} to ${line.destination}${isEmergency(line) ? ", emergency" : ""}`,
    isUrgent: isEmergency,
    kinds: {
      ...ofKind("Emergencies", "emergency"),
      ...ofKind("Replenishments", "replenishment"),
      ...ofKind("Laterals", "lateral"),
      backorders: { title: "For backorders", has: (line) => line.for_backorders > 0 },
      differs: { title: "Not as NORA", has: (line) => line.nora_quantity !== line.quantity },
      ...EDITED,
    },
    nothing: "No shipments today. See the other tabs for what to order and what stays short.",
    legend: "Untick a line or change its units; the other tables, the maps and the downloads follow. Click a reason to read all of it. " +
      "Net gain is the estimated emergency cost avoided, after " +
      "extra freight. Freight from a location's own supplier is not extra: it is due sooner or later. " +
      "NORA is the standard rule, which sends a supplier's units where most shortages are expected.",
    columns: [
      { key: "ticked", title: "Send", control: "checkbox" },
      SKU,
      name("source", "From"),
      name("destination", "To"),
      { key: "quantity", title: "Units", number: true, control: "number" },
      { key: "kind", title: "Kind", style: (line) => line.kind },
      number("cost", "Freight", money),
      {
        ...number("arrival_day", "Arrives"),
        value: (line) => (isEmergency(line) ? line.arrival_hours / 24 : line.arrival_day),
        text: (line) => (isEmergency(line) ? `in ${counted(Math.round(line.arrival_hours), "hour")}` : days(line.arrival_day)),
      },
      {
        ...number("destination_risk_before", "Stockout risk"),
        text: (line) => `${percent(line.destination_risk_before)} → ${percent(line.destination_risk_after)}`,
      },
      REASON,
      {
        ...number("net_gain", "Net gain"),
        value: (line) => (line.for_backorders ? Number.MAX_VALUE : netGain(line)),
        text: (line) => (line.for_backorders ? "backorder" : money(netGain(line))),
      },
    ],
  },
  orders: {
    title: "Orders",
    count: (rows) => counted(rows.length, "SKU"),
    remark: (rows) => units(rows) + worth(rows),
    lead: () => "What to order from the supplier, for delivery to the centre.",
    nameOf: (order) => `order of ${order.sku}`,
    kinds: EDITED,
    nothing: "Nothing to order.",
    legend: "Untick an order or change its units, in whole packs and not below the supplier's minimum. The figures cover all locations.",
    columns: [
      { key: "ticked", title: "Order", control: "checkbox" },
      SKU,
      { key: "quantity", title: "Units", number: true, control: "number" },
      number("value", "Value", money),
      number("arrival_day", "Arrives", days),
      number("pack_size", "Pack", (units) => (units > 1 ? whole(units) : "–")),
      number("min_order_quantity", "Minimum", (units) => (units > 1 ? whole(units) : "–")),
      ...STOCKS,
      REASON,
    ],
  },
  shortages: {
    title: "Shortages",
    count: (rows) => counted(rows.length, "stock point"),
    remark: (rows) => (total(rows, "waiting") ? `customers wait for ${whole(total(rows, "waiting"))}` : units(rows)),
    lead: () => "What stays short after the ticked shipments, the most urgent first.",
    isUrgent: (row) => row.waiting > 0,
    kinds: { waiting: { title: "Customers wait", has: (row) => row.waiting > 0 } },
    nothing: "No stock point stays short.",
    legend: "These stock points are at or below their reorder point; today's supplier orders do not count yet. " +
      "Waiting counts the backorders that no shipment of today serves. The risk is an estimate, until a later unit could be there.",
    columns: [
      SKU,
      name("location", "Location"),
      number("quantity", "Short"),
      number("waiting", "Waiting"),
      { ...number("stockout_risk", "Stockout risk"), text: risk },
      ...STOCKS,
    ],
  },
  excess: {
    title: "Excess",
    count: (rows) => counted(rows.length, "stock point"),
    remark: (rows) => units(rows) + worth(rows),
    lead: () => "What stays in excess after the ticked shipments, the most valuable first.",
    kinds: {},
    nothing: "No stock point holds too much.",
    legend: "Units on their way count too. The allowed overfill is no excess, nor is less than a pack, nor what the centre holds for others.",
    columns: [
      SKU,
      name("location", "Location"),
      number("quantity", "Excess"),
      number("value", "Value", money),
      number("short_elsewhere", "Short elsewhere"),
      ...STOCKS,
    ],
  },
};
