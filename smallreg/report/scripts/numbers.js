// Reads what explorer/packing.py wrote, and writes numbers with no more digits than it gave.

const EXPONENT_OFFSET = 400;
const SUPERSCRIPT = Object.fromEntries([..."-0123456789"].map((sign, at) => [sign, "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"[at]]));

async function unpacked(text) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length).map((_, at) => letters.charCodeAt(at));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

function sums(differences, type = Number) {
  let total = type(0);
  return differences.map((difference) => (total += type(difference)));
}

// Gives a function from a place in the column to its value.
function decimals({ digits, keys }) {
  const column = sums(keys);
  const unit = 10 ** (digits + 1);
  return (at) => {
    const key = Math.abs(column[at]);
    const mantissa = key % unit;
    return key && Math.sign(column[at]) * Number(`${mantissa}e${(key - mantissa) / unit - EXPONENT_OFFSET}`);
  };
}

const whole = (count) => count.toLocaleString("en-US");
const counted = (count, noun) => `${whole(count)} ${noun}${Number(count) === 1 ? "" : "s"}`;
const rounded = (value, digits) => Number(value.toPrecision(digits));
const spanText = (low, high) => (low === high ? `${low}` : `${low}${`${low}`[0] === "-" ? " to " : "–"}${high}`);

function powerText(value, digits) {
  const [mantissa, exponent] = value.toExponential(digits - 1).split("e");
  const power = `10${[...String(Number(exponent))].map((sign) => SUPERSCRIPT[sign]).join("")}`;
  return Number(mantissa) === 1 ? power : `${Number(mantissa)}·${power}`;
}

function amountText(value, digits) {
  const size = Math.abs(rounded(value, digits));
  if (size && (size < 1e-4 || size >= 10 ** digits)) return powerText(value, digits);
  return value.toLocaleString("en-US", { maximumSignificantDigits: digits });
}

// For a box: 3.07, 1234, 128k, 5.8·10⁷⁶.
function shortText(value) {
  const size = Math.abs(value);
  if (size >= 1e15 || size < 100) return size >= 1e15 ? powerText(value, 2) : amountText(value, 3);
  if (size < 1e4) return value.toFixed(0);
  return value
    .toLocaleString("en-US", { notation: "compact", maximumSignificantDigits: 3 })
    .replace("K", "k")
    .replace("B", "G");
}

const percentText = (share) => (share && share < 1e-5 ? powerText(share, 3) : `${rounded(100 * share, 3)}%`);

const seenShare = ({ taken, tries }) => (taken % tries ? `≈${amountText(taken / tries, 2)}` : String(taken / tries));

// What each box holds at one stop of the slider: a probability, or so many of the `trials`.
class Shares {
  constructor({ boxes, values, below }, trials) {
    const value = decimals(values);
    this.listed = new Map(sums(boxes).map((id, at) => [id, value(at)]));
    Object.assign(this, { below, trials });
  }

  share(id) {
    return (this.listed.get(id) ?? 0) / (this.trials ?? 1);
  }

  brief(id) {
    const share = this.share(id);
    if (share < 1e-4 && !(this.trials && share)) return "";
    return share > 0.9995 ? "≈ 100%" : percentText(share);
  }

  text(id) {
    if (this.trials) return `${whole(this.listed.get(id) ?? 0)} of ${counted(this.trials, "trial")}`;
    if (this.listed.has(id)) return `≈ ${percentText(this.share(id))}`;
    return this.below ? `below ${percentText(this.below)}` : "0";
  }
}
