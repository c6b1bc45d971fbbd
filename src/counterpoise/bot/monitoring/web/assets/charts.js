// Time axes hold instants and carry local labels, so a repeated autumn hour does not fold back.

import { byId } from "./dom.js";
import { dayOf, HOUR, number, seriesName, span, timeOfDay } from "./format.js";

const BLUE = "#3584c9";
const OUTTURN_COLOURS = ["#d9822b", "#2a9968", "#9370c0"];
const ASSET_COLOURS = [BLUE, ...OUTTURN_COLOURS, "#d6503f", "#1aa3a3", "#a68a1f", "#7a8594"];
const GRID = { gridcolor: "#8894a433", zerolinecolor: "#8894a499", fixedrange: true, automargin: true };
const ink = () => getComputedStyle(document.body).color;
const drawn = new Map();

// The status and the halt button work before this large script has arrived.
const plotly = new Promise((resolve) => {
  if (window.Plotly) resolve();
  else byId("plotly").addEventListener("load", resolve);
});

async function draw(id, traces, layout, onClick) {
  await plotly;
  const text = JSON.stringify([traces, layout, ink()]);
  if (drawn.get(id) === text) return;
  const first = !drawn.has(id);
  drawn.set(id, text);
  const usual = {
    font: { family: "system-ui, sans-serif", size: 11, color: ink() },
    paper_bgcolor: "#0000",
    plot_bgcolor: "#0000",
    margin: { l: 4, r: 8, t: 4, b: 4 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    dragmode: false,
  };
  const chart = await Plotly.react(id, traces, { ...usual, ...layout }, {
    displayModeBar: false,
    responsive: true,
  });
  if (first && onClick) chart.on("plotly_click", (event) => onClick(event.points[0].x));
}

// One closed shape for each unbroken run of forecasts, since a fill would bridge a gap.
function band(fan, rank, name, opacity, periodMs) {
  const [low, high] = [fan.quantiles[rank], fan.quantiles.at(-1 - rank)];
  const [x, y] = [[], []];
  let run = [];
  for (let index = 0; index <= fan.start.length; index++) {
    if (typeof low[index] === "number") run.push(index);
    else if (run.length) {
      const edge = (values) =>
        run.flatMap((i) => [[fan.start[i], values[i]], [fan.start[i] + periodMs, values[i]]]);
      for (const [time, value] of [...edge(high), ...edge(low).reverse(), [null, null]]) {
        x.push(time);
        y.push(value);
      }
      run = [];
    }
  }
  const fillcolor = `rgba(53,132,201,${opacity})`;
  return { x, y, name, fillcolor, fill: "toself", mode: "none", hoverinfo: "skip" };
}

function fanTraces([series, fan], index, count, periodMs) {
  const middle = fan.start.map((start) => start + periodMs / 2);
  const [low, high] = [fan.quantiles[0], fan.quantiles.at(-1)];
  const hover = fan.start.map(
    (start, i) =>
      `${span(start, start + periodMs)}<br>Outturn ${number(fan.outturn[i])}` +
      `<br>Forecast ${number(low[i])} to ${number(high[i])}`,
  );
  const bands = [band(fan, 0, "5–95%", 0.16, periodMs), band(fan, 2, "25–75%", 0.3, periodMs)];
  return [
    ...bands.map((trace) => ({ ...trace, showlegend: index === 0 })),
    {
      x: middle,
      y: fan.outturn,
      name: count > 1 ? seriesName(series) : "Outturn",
      mode: "lines+markers",
      line: { color: OUTTURN_COLOURS[index % OUTTURN_COLOURS.length], width: 1.5 },
      marker: { size: 4 },
      hoverinfo: "skip",
    },
    {
      x: middle,
      y: fan.outturn.map((value, i) => value ?? fan.quantiles[4][i]),
      text: hover,
      mode: "markers",
      marker: { opacity: 0 },
      hoverinfo: "text",
      showlegend: false,
    },
  ];
}

function indexTrace(fan, periodMs) {
  return {
    x: fan.start.map((start) => start + periodMs / 2),
    y: fan.index,
    name: "Intraday index",
    mode: "lines",
    line: { color: ink(), width: 1, dash: "dash" },
    hoverinfo: "skip",
  };
}

// Over more than a day, a time alone is ambiguous, so the first tick of each day names it.
function tickLabels(ticks) {
  const long = ticks.at(-1) - ticks[0] >= 24 * HOUR;
  return ticks.map((tick, i) => {
    const named = long && (i === 0 || dayOf(tick) !== dayOf(ticks[i - 1]));
    return timeOfDay(tick) + (named ? `<br>${dayOf(tick)}` : "");
  });
}

function timeLayout(id, first, end, state) {
  const periodMs = state.period_ms;
  const starts = Array.from({ length: (end - first) / periodMs }, (_, i) => first + i * periodMs);
  const range = [first, end];
  const hours = Math.ceil((range[1] - range[0]) / HOUR / (byId(id).clientWidth / 70));
  const tickvals = starts.filter((start) => start % (hours * HOUR) === 0);
  const now = state.now - (state.now % (periodMs / 6));
  return {
    xaxis: { ...GRID, type: "linear", range, tickvals, ticktext: tickLabels(tickvals) },
    yaxis: GRID,
    showlegend: true,
    hovermode: "x",
    width: byId(id).clientWidth,
    shapes: [
      { type: "line", x0: now, x1: now, yref: "paper", y0: 0, y1: 1, line: { color: ink(), width: 1, dash: "dot" } },
    ],
    annotations: [{ x: now, yref: "paper", y: 1, xanchor: "right", yanchor: "top", text: "now", showarrow: false }],
  };
}

// The last value is repeated, so that its step has a width too.
function steps(name, starts, values, periodMs, line) {
  const [x, y] = [[...starts, starts.at(-1) + periodMs], [...values, values.at(-1)]];
  return { x, y, name, mode: "lines", line: { shape: "hv", width: 1.5, ...line }, hoverinfo: "skip" };
}

export function drawFans(id, fans, path, state, onPeriod) {
  const periodMs = state.period_ms;
  const starts = fans[0][1].start;
  const last = Math.max(starts.at(-1), path.at(-1)?.[0] ?? 0);
  const layout = timeLayout(id, starts[0], last + periodMs, state);
  const traces = fans.flatMap((fan, index) => fanTraces(fan, index, fans.length, periodMs));
  if (fans[0][1].index.some((price) => price !== null)) traces.push(indexTrace(fans[0][1], periodMs));
  if (path.length) {
    const [times, prices] = [0, 1].map((column) => path.map((row) => row[column]));
    traces.push(steps("Expected", times, prices, periodMs, { color: BLUE, dash: "dot" }));
  }
  draw(id, traces, layout, (instant) => onPeriod(instant - (instant % periodMs)));
}

// Output is a step for each period, and charge a point at each period's end.
export function drawAssets(id, charts, key, state, onPeriod) {
  const [periodMs, starts] = [state.period_ms, charts.start];
  const past = starts.filter((start) => start + periodMs <= state.now).length;
  const traces = Object.entries(charts[key]).flatMap(([name, values]) => {
    const color = ASSET_COLOURS[Object.keys(charts.output_mw).indexOf(name) % ASSET_COLOURS.length];
    const part = (from, to, dash) => {
      const [x, y] = [starts.slice(from, to), values.slice(from, to)];
      const trace = steps(name, x, y, periodMs, { color, dash });
      if (key === "output_mw") return trace;
      return { ...trace, x: x.map((start) => start + periodMs), y, line: { color, dash, width: 1.5 } };
    };
    const coming = part(key === "output_mw" ? past : Math.max(past - 1, 0), undefined, "dot");
    return [part(0, past, "solid"), { ...coming, showlegend: !past }];
  });
  const text = starts.map((start, i) => {
    const lines = Object.entries(charts[key]).map(([name, values]) => `${name} ${number(values[i])}`);
    return [span(start, start + periodMs), ...lines].join("<br>");
  });
  const [x, y] = [starts.map((start) => start + periodMs / 2), starts.map(() => 0)];
  traces.push({ x, y, text, mode: "markers", marker: { opacity: 0 }, hoverinfo: "text", showlegend: false });
  const layout = timeLayout(id, starts[0], starts.at(-1) + periodMs, state);
  draw(id, traces, layout, (instant) => onPeriod(instant - (instant % periodMs)));
}

export function drawProfit(id, results) {
  let total = 0;
  const trace = {
    x: results.map(([start]) => start),
    y: results.map(([, result]) => (total += result)),
    mode: "lines",
    fill: "tozeroy",
    fillcolor: "rgba(53,132,201,0.15)",
    line: { color: BLUE, width: 1.5 },
    hoverinfo: "skip",
  };
  const hidden = { visible: false, fixedrange: true };
  draw(id, [trace], { xaxis: hidden, yaxis: hidden, margin: { l: 0, r: 0, t: 2, b: 2 } });
}

export function drawCurve(id, decision, currency) {
  const before = decision.imbalance_mwh;
  const hovertemplate = `%{x:.2f} MWh: %{y:,.2f} ${currency}<extra></extra>`;
  const curve = {
    x: decision.curve.map(([traded]) => before + traded),
    y: decision.curve.map(([, profit]) => profit),
    name: "Expected profit",
    mode: "lines",
    line: { color: BLUE },
    hovertemplate,
  };
  const chosen = {
    x: [before + decision.trade_mwh],
    y: [decision.expected_profit ?? 0],
    name: "Chosen",
    mode: "markers",
    marker: { color: OUTTURN_COLOURS[0], size: 11 },
    cliponaxis: false,
    hovertemplate,
  };
  draw(id, [curve, chosen], {
    xaxis: { ...GRID, title: { text: "Position after the trade, MWh (long is positive)" } },
    yaxis: { ...GRID, title: { text: currency } },
    width: byId(id).clientWidth,
  });
}
