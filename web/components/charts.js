// Charts. Their words are HTML, so that they stay legible at any width.
import { h, svg } from '../lib/dom.js';
import { clock, day, percent } from '../lib/format.js';

const DAY_S = 86_400;
const AXIS_SPANS = [4, 10, 20, 40, 60, 100]; // percentage points below 100 that split into even steps

/**
 * @typedef {object} Bar
 * @property {Child} label
 * @property {number} share of the track, from 0 to 1
 * @property {Child} text
 * @property {string} look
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
    loss: 100 * (1 - (step.first_pass_yield ?? 0)),
  }));
  const count = points[points.length - 1].index + 1;
  const span = AXIS_SPANS.find((each) => points.every(({ loss }) => loss <= each)) ?? 100;
  const most = Math.max(...steps.map(({ units }) => units));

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
      '--volume': step.units / most,
    }),
  );
  const labels = [...new Set([0, Math.floor((count - 1) / 2), count - 1])].map((index) =>
    h(
      'span',
      { '--at': (index + 0.5) / count },
      stepLabel(first + index * stepSeconds * 1000, stepSeconds),
    ),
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
  return stepSeconds >= DAY_S
    ? new Date(time).toISOString().slice(0, 10)
    : `${day(time).slice(5)} ${clock(time).slice(0, 5)}`;
}
