import { byId, sizeOf, sizeText } from "./dom.js";

const STAGES = { gap: "Gap", rough: "Rough", finish: "Finish", spark_out: "Spark-out" };
const TREND_RINGS = 50;

/** Draws in the data's own units, at the size that the layout gives the element. */
class Plot {
  constructor(id, [x0, x1], [y0, y1], [top, right, bottom, left]) {
    this.svg = byId(id);
    this.rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
    const { width, height } = this.svg.getBoundingClientRect();
    const across = Math.max(1, width - (left + right) * this.rem);
    const down = Math.max(1, height - (top + bottom) * this.rem);
    this.x = (x) => left * this.rem + ((x - x0) / (x1 - x0)) * across;
    this.y = (y) => top * this.rem + ((y1 - Math.min(y1, Math.max(y0, y))) / (y1 - y0)) * down;
    this.shapes = [];
  }

  add(tag, kind, attributes) {
    const shape = document.createElementNS(this.svg.namespaceURI, tag);
    for (const [name, value] of Object.entries({ class: kind, ...attributes })) {
      shape.setAttribute(name, value);
    }
    this.shapes.push(shape);
    return shape;
  }

  box(kind, x0, x1, y0, y1) {
    const [x, y] = [this.x(x0), this.y(y1)];
    this.add("rect", kind, { x, y, width: Math.max(0, this.x(x1) - x), height: this.y(y0) - y });
  }

  line(kind, points) {
    const pairs = points.map(([x, y]) => `${this.x(x).toFixed(1)},${this.y(y).toFixed(1)}`);
    this.add("polyline", kind, { points: pairs.join(" ") });
  }

  dot(kind, x, y) {
    this.add("circle", kind, { cx: this.x(x), cy: this.y(y), r: 0.22 * this.rem });
  }

  label(kind, text, x, y, rightRem, downRem) {
    const place = { x: this.x(x) + rightRem * this.rem, y: this.y(y) + downRem * this.rem };
    this.add("text", kind, place).textContent = text;
  }

  show() {
    this.svg.replaceChildren(...this.shapes);
  }
}

const durationS = (trace) => (trace ? trace.force_n.length * trace.step_s : 0);
const points = (trace) => trace.force_n.map((force, i) => [i * trace.step_s, force]);

function roundStep(span) {
  const decade = 10 ** Math.floor(Math.log10(span / 7));
  return [1, 2, 5, 10].find((step) => step * decade >= span / 7) * decade;
}

export function drawForce({ trace, limits, rings }, earlier) {
  // Room for the recent rings too, so that the axis holds still from one to the next.
  const recent = rings.slice(-10).filter((ring) => ring.verdict === "good" || ring.strategy === "machine");
  const longestS = Math.max(durationS(trace), ...recent.map((ring) => ring.cycle_s));
  const stepS = roundStep(Math.max(longestS, 4));
  const endS = Math.ceil(Math.max(longestS, recent.length ? 1 : 4) / stepS) * stepS;
  const topN = 1.06 * (limits?.trip_force_n ?? Math.max(...trace.force_n));
  const plot = new Plot("force-plot", [0, endS], [0, topN], [1.3, 5.6, 1.3, 0.7]);

  let freeFromPx = -Infinity;
  trace.stages.forEach(({ stage, start_s }, i) => {
    plot.box(stage, start_s, trace.stages[i + 1]?.start_s ?? durationS(trace), 0, topN);
    const shiftRem = Math.max(0, freeFromPx - plot.x(start_s)) / plot.rem;
    plot.label("stage", STAGES[stage], start_s, topN, shiftRem, -0.7);
    freeFromPx = plot.x(start_s) + (shiftRem + 0.62 * STAGES[stage].length + 0.5) * plot.rem;
  });
  plot.line("axis", [[0, topN], [0, 0], [endS, 0]]);
  for (let i = 0; i * stepS <= endS; i++) {
    plot.label("middle", `${Number((i * stepS).toFixed(1))} s`, i * stepS, 0, 0, 0.85);
  }
  let freeFromY = -Infinity;
  for (const [kind, name, forceN] of limits ? [
    ["trip", "Trip", limits.trip_force_n],
    ["limit", "Rough", limits.rough_force_n],
    ["limit", "Finish", limits.finish_force_n],
  ] : []) {
    const shiftRem = Math.max(0, freeFromY - plot.y(forceN)) / plot.rem;
    plot.line(kind, [[0, forceN], [endS, forceN]]);
    plot.label("", `${name} ${Math.round(forceN)}`, endS, forceN, 0.35, shiftRem);
    freeFromY = plot.y(forceN) + (shiftRem + 1) * plot.rem;
  }
  if (earlier) plot.line("earlier", points(earlier).filter(([timeS]) => timeS <= endS));
  plot.line("force", points(trace));
  if (trace.cutting) plot.dot("", ...points(trace).at(-1));
  plot.show();
}

export function drawSizes(state) {
  const { rings, limits } = state;
  const toleranceUm = limits.size_tolerance_um;
  const edgeUm = 1.4 * toleranceUm;
  const slots = rings.length <= TREND_RINGS / 2 ? TREND_RINGS / 2 : TREND_RINGS;
  const plot = new Plot("size-plot", [-0.5, slots - 0.5], [-edgeUm, edgeUm], [0.3, 0.2, 0.3, 2.8]);
  plot.box("tolerance", -0.5, slots - 0.5, -toleranceUm, toleranceUm);
  for (const um of [-toleranceUm, 0, toleranceUm]) {
    plot.line(um ? "limit" : "axis", [[-0.5, um], [slots - 0.5, um]]);
    plot.label("end", um ? sizeText(um, state) : "0", -0.5, um, -0.4, 0);
  }
  rings.forEach((ring, i) => {
    if (i && ring.parts_since_dress < rings[i - 1].parts_since_dress) {
      plot.line("dress", [[i - 0.5, -edgeUm], [i - 0.5, edgeUm]]);
    }
    const { um, measured, out } = sizeOf(ring, limits);
    if (um != null) plot.dot(`${measured ? "" : "predicted"} ${out ? "out" : ""}`, i, um);
  });
  plot.show();
}
