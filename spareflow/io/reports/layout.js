// Fits a report's plots and tables to the screen, however long the names in them are.

const LETTER_PIXELS = 7.5;
const NARROW_PIXELS = 500;
const FRAME_PIXELS = 150; // of a figure's height, which its title, axis and a short legend may take

// Plotly reads tags, so names come with these three signs escaped.
const lettersOf = name => [...String(name).replaceAll("&lt;", "<").replaceAll("&gt;", ">").replaceAll("&amp;", "&")];
const escaped = text => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

// At most `most` letters of each name: both ends, or the place at which it differs from its like.
function shortened(names, most) {
  const head = Math.floor(most / 3), rest = most - head - 1;
  const cut = (name, from) => [...name.slice(0, head), "…", ...name.slice(from, from + rest)];
  const ends = names.map(name => (name.length > most ? cut(name, name.length - rest) : name));
  return names.map((name, at) => {
    const alike = names.filter((other, index) => index !== at && ends[index].join("") === ends[at].join(""));
    if (!alike.length) return ends[at];
    const differs = Math.max(...alike.map(other => name.findIndex((letter, index) => letter !== other[index])));
    const from = Math.max(differs - Math.floor(rest / 2), head);
    return from + rest < name.length ? [...cut(name, from).slice(0, -1), "…"] : ends[at];
  });
}

// Lines of at most `width` letters, broken between words where that takes no more than `lines` of them.
function wrapped(letters, width, lines) {
  if (letters.length <= width) return escaped(letters.join(""));
  const gap = letters.slice(0, width).findLastIndex(letter => " /_-,".includes(letter)) + 1;
  const end = gap > 0 && letters.length - gap <= width * (lines - 1) ? gap : width;
  return `${escaped(letters.slice(0, end).join(""))}<br>${wrapped(letters.slice(end), width, lines - 1)}`;
}

function aliases(names, pixels, lines) {
  const distinct = [...new Set(names)], width = Math.floor(pixels / LETTER_PIXELS);
  const short = shortened(distinct.map(lettersOf), width * lines);
  return Object.fromEntries(distinct.map((name, at) => [name, wrapped(short[at], width, lines)]));
}

async function draw(place, spec) {
  const {data, layout} = JSON.parse(spec), pixels = place.clientWidth, isNarrow = pixels < NARROW_PIXELS;
  for (const [axis, room, lines] of [["x", 120, 1], ["y", Math.min(0.36 * pixels, 260), 2]]) {
    const scale = layout[`${axis}axis`];
    if (scale?.type === "category") {
      const labels = data.flatMap(trace => trace[axis] ?? []).map(name => `${name}${scale.ticksuffix ?? ""}`);
      scale.labelalias = aliases(labels, room, lines);
    }
  }
  const named = data.filter(trace => trace.name);
  const legend = aliases(named.map(trace => trace.name), Math.min(pixels - 90, 460), 2);
  for (const trace of named) trace.name = legend[trace.name];
  if (isNarrow) layout.dragmode = false; // a finger scrolls the page

  // On a resize Plotly forgets the figure's height and fills its box, so the box must have one.
  const wanted = (layout.height ??= 380) - FRAME_PIXELS;
  const buttons = {displaylogo: false, modeBarButtons: [["toImage", "resetScale2d"]]};
  const config = {responsive: true, ...buttons, ...(isNarrow && {displayModeBar: false})};
  for (let tries = 0; tries < 4; tries++) {
    place.style.height = `${layout.height}px`;
    await Plotly.newPlot(place, data, layout, config);
    const area = place.querySelector(".nsewdrag")?.getBoundingClientRect().height ?? wanted;
    const key = place.querySelector(".legend")?.getBoundingClientRect().height ?? 0;
    // A long legend or slanted names take their room from the plot. Plotly gives a legend half at most.
    const lacking = Math.max(wanted - area, 2 * key + 60 - layout.height);
    if (lacking <= 5) break;
    layout.height = place.clientHeight + Math.ceil(lacking);
  }
}

const figures = [...document.querySelectorAll(".figure")].map(place => [place, place.firstElementChild.textContent]);
let fittedTo = null;

async function fit() {
  if (fittedTo === document.body.clientWidth) return;
  fittedTo = document.body.clientWidth;
  document.body.ariaBusy = "true";
  for (const grid of document.querySelectorAll(".grid")) {
    grid.classList.remove("cards");
    grid.classList.toggle("cards", grid.scrollWidth > grid.clientWidth);
  }
  await Promise.all(figures.map(([place, spec]) => draw(place, spec)));
  document.body.ariaBusy = "false";
}

let waiting;
addEventListener("resize", () => {
  clearTimeout(waiting);
  waiting = setTimeout(fit, 200);
});
fit();
