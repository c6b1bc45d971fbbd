// Numbers and times in the market's currency and zone, wherever the browser is.

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
const DASH = "–";

let formats = {};
let today = "";

export function setClock(zone, now) {
  if (formats.zone !== zone) {
    const make = (options) => new Intl.DateTimeFormat("en-GB", { timeZone: zone, ...options });
    const time = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
    const day = { day: "numeric", month: "short" };
    formats = {
      zone,
      time: make(time),
      seconds: make({ ...time, second: "2-digit" }),
      day: make(day),
      full: make({ ...day, ...time, year: "numeric", timeZoneName: "short" }),
    };
  }
  today = formats.day.format(now);
}

export const timeOfDay = (instant) => formats.time.format(instant);
export const dayOf = (instant) => formats.day.format(instant);
export const fullTime = (instant) => formats.full.format(instant);

function dated(instant, text) {
  const day = formats.day.format(instant);
  // When the clocks go back, only the zone's name tells the two hours apart.
  const twice = [-HOUR, HOUR].some((step) => timeOfDay(instant + step) === timeOfDay(instant));
  const zone = twice && fullTime(instant).split(" ").at(-1);
  return [day !== today && day, text, zone].filter(Boolean).join(" ");
}

export const moment = (instant) => dated(instant, formats.seconds.format(instant));
export const minute = (instant) => dated(instant, timeOfDay(instant));

export function span(start, end) {
  const wholeDay = end - start >= 23 * HOUR;
  return dated(start, `${timeOfDay(start)}–${wholeDay ? `${dayOf(end)} ` : ""}${timeOfDay(end)}`);
}

export function duration(ms) {
  const seconds = Math.max(Math.floor(ms / 1000), 0);
  const minutes = Math.floor(seconds / 60);
  if (minutes < 1) return `${seconds} s`;
  if (minutes < 5 && seconds % 60) return `${minutes} min ${seconds % 60} s`;
  if (minutes < 60) return `${minutes} min`;
  return `${Math.floor(minutes / 60)} h${minutes % 60 ? ` ${minutes % 60} min` : ""}`;
}

const numberFormats = new Map();

export function number(value, digits = 2, signDisplay = "negative") {
  if (value === null || value === undefined) return DASH;
  const key = `${digits} ${signDisplay}`;
  if (!numberFormats.has(key)) {
    const options = { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay };
    numberFormats.set(key, new Intl.NumberFormat("en-GB", options));
  }
  return numberFormats.get(key).format(value);
}

export const signed = (value, digits = 2) => number(value, digits, "exceptZero");
export const tone = (amount) => (amount >= 0.005 ? "good" : amount <= -0.005 ? "bad" : "");

export function position(mwh, unit = "") {
  return Math.abs(mwh) < 0.005 ? "flat" : `${mwh > 0 ? "long" : "short"} ${number(Math.abs(mwh))}${unit}`;
}

export const count = (amount, noun) => `${amount} ${noun}${amount === 1 ? "" : "s"}`;

const UNITS = { mwh: "MWh", mw: "MW", cvar: "CVaR" };

export function words(name) {
  if (isSession(name)) return name.toUpperCase();
  const text = name.split("_").map((word) => UNITS[word] ?? word).join(" ");
  return text.charAt(0).toUpperCase() + text.slice(1).replace("ay ahead", "ay-ahead");
}

export const isSession = (segment) => /^ida\d$/.test(segment);
export const seriesName = (name) => words(name.replace(/_mwh?$/, ""));
