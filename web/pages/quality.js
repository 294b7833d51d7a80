// Yield, failures, cycle time and measurements over a period.
import { get } from '../lib/api.js';
import { h } from '../lib/dom.js';
import { boardCounts, duration, number, percent } from '../lib/format.js';
import { t, term } from '../lib/i18n.js';
import { go, withQuery } from '../lib/url.js';
import { barChart, stepLabel, yieldChart } from '../components/charts.js';
import { field, form, input, linkButton, submitButton } from '../components/controls.js';
import { blank, card, figures, heading, muted, table } from '../components/layout.js';
import { capabilityCard, chartsCard } from '../components/measurements.js';
import { problemNotice } from '../components/notice.js';
import { periodFields, periodLink, periodOf } from '../components/period.js';

const HOUR_S = 3600;
const DAY_S = 24 * HOUR_S;
const BUCKETS_S = [60, 300, 900, HOUR_S, 6 * HOUR_S, DAY_S, 7 * DAY_S];
const MOST_STEPS = 100;
const USUAL_PERIOD = 'day';
const CYCLE_FIGURES = /** @type {const} */ (['min', 'p50', 'p90', 'p95', 'p99', 'max']);

/**
 * @param {URLSearchParams} query
 * @param {HTMLInputElement} measurement
 */
function filterForm(query, measurement) {
  return form(
    'card filters',
    (values) => go(withQuery('#/quality', values)),
    periodFields(query, USUAL_PERIOD),
    measurement,
    field(t('recipe'), input('recipe', query.get('recipe'))),
    field(t('workOrder'), input('work_order', query.get('work_order'))),
    field(t('lot'), input('lot', query.get('lot'))),
    h('div', 'actions', submitButton(t('show'))),
  );
}

/** @param {Stats} stats */
function overTimeCard({ over_time: all, bucket_s: seconds }) {
  const steps = all.filter(({ boards }) => boards.total > 0);
  const values = table(t('yieldOverTime'), steps, [
    [t('from'), (step) => stepLabel(step.start, seconds)],
    [t('boards'), (step) => number(step.boards.total), 'number'],
    [t('firstPassYield'), (step) => percent(step.boards.first_pass_yield), 'number'],
    [t('finalYield'), (step) => percent(step.boards.final_yield), 'number'],
  ]);
  /** @param {Stats['over_time'][number]} step */
  const describe = ({ start, boards }) =>
    `${stepLabel(start, seconds)} · ${percent(boards.first_pass_yield)} · ` +
    `${boards.first_pass} / ${boards.total}`;

  return (
    steps.length > 0 &&
    card(
      t('yieldOverTime'),
      h('p', 'legend', h('span', 'line', t('firstPassYield')), h('span', 'column', t('boards'))),
      yieldChart(steps, seconds, describe),
      h('details', '', h('summary', '', t('asTable')), h('div', 'tall', values)),
    )
  );
}

/**
 * @param {Stats} stats
 * @param {Query} filter
 */
function paretoCard({ pareto }, filter) {
  let sum = 0;
  const bars = pareto.map(({ code, verdict, count, share }) => ({
    label: h('a', { href: withQuery('#/records', { ...filter, code }) }, term('cause', code)),
    share: count / pareto[0].count,
    text: [number(count), h('span', 'muted', ` · ${percent((sum += share))}`)],
    look: verdict,
  }));

  return card(
    t('pareto'),
    bars.length ? [muted(t('paretoHint')), barChart(bars)] : blank(t('noFailures')),
  );
}

/**
 * @param {Stats} stats
 * @param {Query} filter
 */
function slotsCard({ by_slot: all }, filter) {
  const slots = all
    .filter(({ boards }) => boards.total > 0)
    .sort((a, b) => a.slot.localeCompare(b.slot, 'en', { numeric: true }));
  const bars = slots.map(({ slot, boards }) => ({
    label: h('a', { href: withQuery('#/records', { ...filter, slot }) }, t('slotNamed', { slot })),
    share: boards.first_pass_yield ?? 0,
    text: [
      percent(boards.first_pass_yield),
      h('span', 'muted', ` · ${number(boards.first_pass)} / ${number(boards.total)}`),
    ],
    look: 'pass',
  }));

  return (
    bars.length > 0 &&
    card(t('yieldBySlot'), h('div', bars.length > 12 ? 'several' : '', barChart(bars)))
  );
}

/** @param {Stats} stats */
function cycleCard({ output_cycle_time_ms: times }) {
  const bars = CYCLE_FIGURES.map((name) => ({
    label: term('cycle', name),
    share: (times[name] ?? 0) / (times.max || 1),
    text: duration(times[name]),
    look: 'running',
  }));

  return card(
    t('cycleTime'),
    times.count
      ? [muted(t('cycleHint', { count: number(times.count) })), barChart(bars)]
      : blank(t('noPasses')),
  );
}

/**
 * Asks again if the steps that the station chose are too many to draw.
 * @param {Query} filter
 * @returns {Promise<Stats>}
 */
async function statsFor(filter) {
  /** @type {Stats} */
  const stats = await get('/stats', filter);
  const span = stats.over_time.length * stats.bucket_s;
  const bucket = BUCKETS_S.find((each) => span / each <= MOST_STEPS) ?? 0;

  return bucket > stats.bucket_s ? get('/stats', { ...filter, bucket }) : stats;
}

/** @param {Stats} stats */
function mainFigures({ boards, records, output_cycle_time_ms: times }) {
  return [
    figures([
      [t('firstPassYield'), percent(boards.first_pass_yield)],
      [t('finalYield'), percent(boards.final_yield)],
      [t('boards'), number(boards.total)],
      [t('medianCycle'), duration(times.p50)],
    ]),
    muted(boardCounts(boards, records), ' — ', t('boardsHint')),
  ];
}

/**
 * @param {Visit} visit
 * @returns {Promise<Page>}
 */
export async function qualityPage({ query }) {
  const order = Object.fromEntries(
    ['recipe', 'work_order', 'lot'].map((name) => [name, query.get(name)]),
  );
  const filter = { ...periodOf(query, USUAL_PERIOD), ...order };
  const link = { ...periodLink(query, USUAL_PERIOD), ...order };
  const measurement = input('measurement', query.get('measurement'), { type: 'hidden' });

  /** @param {Stats} stats */
  const draw = (stats) =>
    stats.records
      ? [
          mainFigures(stats),
          overTimeCard(stats),
          h('div', 'columns even', paretoCard(stats, link), cycleCard(stats)),
          slotsCard(stats, link),
          stats.capability.length > 0 && [
            capabilityCard(stats.capability),
            chartsCard(stats.capability, filter, measurement),
          ],
        ]
      : h('div', 'card', blank(t('noRecords')));

  return {
    title: t('quality'),
    content: [
      heading(t('quality'), linkButton(t('challengeBoards'), '#/quality/challenge-boards')),
      filterForm(query, measurement),
      await statsFor(filter).then(draw, problemNotice),
    ],
  };
}
