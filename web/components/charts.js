// Charts. Their words are HTML, so that they stay legible at any width.
import { h, svg } from '../lib/dom.js';
import { day, moment, number, percent, precise } from '../lib/format.js';

const DAY_S = 86_400;
const MOST_BINS = 120; // between the mean and a limit
const AXIS_SPANS = [4, 10, 20, 40, 60, 100]; // percentage points below 100 that split into even steps

/**
 * @typedef {object} Bar
 * @property {Child} label
 * @property {number} share of the track, from 0 to 1
 * @property {Child} text
 * @property {string} look
 */

/**
 * @typedef {object} Axis
 * @property {number} low
 * @property {number} high
 * @property {(value: number) => number} at from 0 at `low` to 1 at `high`
 */

/** @param {Bar[]} bars */
export function barChart(bars) {
  return h(
    'ol',
    'bars',
    bars.map(({ label, share, text, look }) =>
      h(
        'li',
        `look-${look}`,
        h('span', '', label),
        h('span', 'track', h('span', { '--from': 0, '--share': share })),
        h('span', 'number', text),
      ),
    ),
  );
}

/**
 * First-pass yield as a line, above the number of boards as columns. The line breaks where nothing
 * ran.
 * @param {Stats['over_time']} steps those with boards, in order
 * @param {number} stepSeconds
 * @param {(step: Stats['over_time'][number]) => string} describe
 */
export function yieldChart(steps, stepSeconds, describe) {
  const first = Date.parse(steps[0].start);
  const points = steps.map((step) => ({
    step,
    index: Math.round((Date.parse(step.start) - first) / 1000 / stepSeconds),
    loss: 100 * (1 - (step.boards.first_pass_yield ?? 0)),
  }));
  const count = points[points.length - 1].index + 1;
  const span = AXIS_SPANS.find((each) => points.every(({ loss }) => loss <= each)) ?? 100;
  const most = Math.max(...steps.map(({ boards }) => boards.total));

  const line = points.map(
    ({ index, loss }, i) =>
      `${points[i - 1]?.index === index - 1 ? 'L' : 'M'}${index + 0.5} ${loss}`,
  );
  const marks = points.map(({ step, index, loss }) =>
    h('span', {
      class: 'step',
      title: describe(step),
      '--from': index / count,
      '--share': 1 / count,
      '--loss': loss / span,
      '--volume': step.boards.total / most,
    }),
  );
  const middle = points.find(({ index }) => index >= count / 3 && index < (2 * count) / 3);
  const labels = [...new Set([points[0], middle ?? points[0], points[points.length - 1]])].map(
    ({ step, index }) =>
      h('span', { '--at': (index + 0.5) / count }, stepLabel(step.start, stepSeconds)),
  );

  return h(
    'div',
    { class: 'yield-chart', 'aria-hidden': 'true' },
    h(
      'div',
      'y-axis',
      [0, 0.5, 1].map((part) => h('span', '', percent(1 - (part * span) / 100))),
    ),
    h(
      'div',
      'plot',
      svg(
        'svg',
        { viewBox: `0 0 ${count} ${span}`, preserveAspectRatio: 'none' },
        svg('path', { d: line.join('') }),
      ),
      marks,
    ),
    h('div', 'x-axis', labels),
  );
}

/**
 * @param {string | number} time
 * @param {number} stepSeconds
 */
export function stepLabel(time, stepSeconds) {
  return stepSeconds >= DAY_S ? day(time) : moment(time).slice(5, 16);
}

/**
 * The span of values that all of a chart's slots are drawn in, so that they can be compared.
 * @param {Chart} chart
 * @returns {Axis}
 */
export function axisFor({ bin_start: start, bin_width: width, histogram: bins, by_slot: slots }) {
  const controls = slots.flatMap((slot) => [slot.low_control ?? start, slot.high_control ?? start]);
  const low = Math.floor(Math.min(start, ...controls) / width + 1e-6) * width;
  const high = Math.ceil(Math.max(start + width * bins.length, ...controls) / width - 1e-6) * width;

  return { low, high, at: (value) => (value - low) / (high - low) };
}

/**
 * The measurement's own limits, where they are on the axis.
 * @param {Chart} chart
 * @param {Axis['at']} at
 */
function limitLines({ low_limit: low, high_limit: high }, at) {
  return [low, high].map(
    (limit) =>
      limit != null &&
      Math.abs(at(limit) - 0.5) <= 0.5 &&
      h('span', { class: 'limit', '--at': at(limit) }),
  );
}

/**
 * One slot's boards in their order, with their histogram beside them on the same axis.
 * @param {Chart} chart
 * @param {SlotChart} slot
 * @param {Axis} axis
 * @param {(point: SlotChart['points'][number]) => string} describe
 */
export function controlChart(chart, slot, { low, high, at }, describe) {
  const { points, low_control: bottom, high_control: top } = slot;
  const line = points.map(({ value }, i) => `${i ? 'L' : 'M'}${i + 0.5} ${1 - at(value)}`);
  const marks = points.map((point, i) =>
    h('a', {
      class: point.out ? 'point out' : 'point',
      href: `#/records/${point.record}`,
      tabindex: -1,
      title: describe(point),
      '--from': (i + 0.5) / points.length,
      '--at': at(point.value),
    }),
  );
  const most = Math.max(...slot.histogram);
  const bins = slot.histogram.map((count, i) =>
    h('span', {
      title: number(count),
      '--at': at(chart.bin_start + i * chart.bin_width),
      '--share': chart.bin_width / (high - low),
      '--volume': count / most,
    }),
  );
  const ends = [points[0], points[points.length - 1]];

  return h(
    'div',
    { class: 'control-chart', 'aria-hidden': 'true' },
    h(
      'div',
      'y-axis',
      [high, (high + low) / 2, low].map((value) => h('span', '', precise(value))),
    ),
    h(
      'div',
      'plot',
      bottom != null &&
        top != null &&
        h('span', { class: 'band', '--at': at(bottom), '--share': at(top) - at(bottom) }),
      h('span', { class: 'dashed', '--at': at(chart.mean) }),
      limitLines(chart, at),
      svg(
        'svg',
        { viewBox: `0 0 ${points.length} 1`, preserveAspectRatio: 'none' },
        svg('path', { d: line.join('') }),
      ),
      marks,
    ),
    h('div', 'bins', bins),
    h(
      'div',
      'x-axis',
      ends.map((point, i) => h('span', { '--at': i }, stepLabel(point.at, 0))),
    ),
  );
}

/**
 * All boards of a chart. The axis reaches to the limits, unless the bars would then be too thin.
 * @param {Chart} chart
 */
export function histogram(chart) {
  const { bin_start: start, bin_width: width, histogram: counts } = chart;
  const end = start + width * counts.length;
  /** @param {number | null} limit */
  const near = (limit) =>
    limit != null && Math.abs(limit - chart.mean) < MOST_BINS * width ? limit : start;
  const low = Math.min(start, near(chart.low_limit));
  const high = Math.max(end, near(chart.high_limit));
  /** @param {number} value */
  const at = (value) => (value - low) / (high - low);
  /** @param {number} bin */
  const edge = (bin) => precise(start + bin * width);
  const most = Math.max(...counts);
  const bars = counts.map((count, i) =>
    h('span', {
      class: 'bin',
      title: `${edge(i)} … ${edge(i + 1)} · ${number(count)}`,
      '--at': at(start + i * width),
      '--share': width / (high - low),
      '--volume': count / most,
    }),
  );

  return h(
    'div',
    { class: 'histogram', 'aria-hidden': 'true' },
    h('div', 'y-axis', h('span', '', number(most)), h('span', '', '0')),
    h('div', 'plot', bars, limitLines(chart, at)),
    h(
      'div',
      'x-axis',
      [low, (low + high) / 2, high].map((value) =>
        h('span', { '--at': at(value) }, `${precise(value)} ${chart.unit}`),
      ),
    ),
  );
}
