// Yield, failures and cycle time over a period.
import { get } from '../lib/api.js';
import { h } from '../lib/dom.js';
import { duration, limits, number, percent } from '../lib/format.js';
import { quantity, t, term } from '../lib/i18n.js';
import { go, withQuery } from '../lib/url.js';
import { barChart, stepLabel, yieldChart } from '../components/charts.js';
import { field, form, input, select, submitButton } from '../components/controls.js';
import { blank, card, figures, heading, muted, table } from '../components/layout.js';

const HOUR_S = 3600;
const DAY_S = 24 * HOUR_S;
const BUCKETS_S = [60, 300, 900, HOUR_S, 4 * HOUR_S, DAY_S];
const FEWEST_STEPS = 6;
const MOST_STEPS = 60;
const CYCLE_FIGURES = /** @type {const} */ (['min', 'p50', 'p90', 'p95', 'p99', 'max']);

/** @type {Map<string, {seconds?: number, bucket?: number}>} */
const PERIODS = new Map([
  ['hour', { seconds: HOUR_S, bucket: 60 }],
  ['shift', { seconds: 8 * HOUR_S, bucket: HOUR_S / 4 }],
  ['day', { seconds: DAY_S, bucket: HOUR_S }],
  ['week', { seconds: 7 * DAY_S, bucket: 4 * HOUR_S }],
  ['month', { seconds: 30 * DAY_S, bucket: DAY_S }],
  ['all', {}],
]);

/**
 * @param {URLSearchParams} query
 * @param {string} period
 */
function filterForm(query, period) {
  const chooser = select(
    'period',
    [...PERIODS.keys()].map((each) => [each, term('period', each)]),
    period,
  );

  return form(
    'card filters',
    (values) => go(withQuery('#/quality', values)),
    field(t('period'), chooser),
    field(t('recipe'), input('recipe', query.get('recipe'))),
    field(t('workOrder'), input('work_order', query.get('work_order'))),
    field(t('lot'), input('lot', query.get('lot'))),
    h('div', 'actions', submitButton(t('show'))),
  );
}

/** @param {Stats} stats */
function overTimeCard({ over_time: all, bucket_s: seconds }) {
  const steps = all.filter(({ units }) => units > 0);
  const values = table(t('yieldOverTime'), steps, [
    [t('from'), (step) => stepLabel(step.start, seconds)],
    [t('boards'), (step) => number(step.units), 'number'],
    [t('firstPassYield'), (step) => percent(step.first_pass_yield), 'number'],
    [t('finalYield'), (step) => percent(step.final_yield), 'number'],
  ]);
  /** @param {Stats['over_time'][number]} step */
  const describe = (step) =>
    `${stepLabel(step.start, seconds)} · ${percent(step.first_pass_yield)} · ${step.first_pass} / ${step.units}`;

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
    .filter(({ units }) => units > 0)
    .sort((a, b) => a.slot.localeCompare(b.slot, 'en', { numeric: true }));
  const bars = slots.map(({ slot, units, first_pass: passed, first_pass_yield: share }) => ({
    label: h('a', { href: withQuery('#/records', { ...filter, slot }) }, t('slotNamed', { slot })),
    share: share ?? 0,
    text: [percent(share), h('span', 'muted', ` · ${number(passed)} / ${number(units)}`)],
    look: 'pass',
  }));

  return (
    bars.length > 0 &&
    card(t('yieldBySlot'), h('div', bars.length > 12 ? 'several' : '', barChart(bars)))
  );
}

/** @param {Stats} stats */
function cycleCard({ cycle_time_ms: times }) {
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

/** @param {Stats} stats */
function capabilityCard({ measurements }) {
  return (
    measurements.length > 0 &&
    card(
      t('measurements'),
      h(
        'div',
        'tall',
        table(t('measurements'), measurements, [
          [t('measurement'), (row) => quantity(row.name), 'text'],
          [t('count'), (row) => number(row.count), 'number'],
          [t('mean'), (row) => `${number(row.mean)} ${row.unit}`, 'number'],
          [t('deviation'), (row) => number(row.stddev), 'number'],
          [t('range'), limits, 'number'],
          [
            t('limits'),
            (row) => limits({ min: row.low_limit, max: row.high_limit, unit: row.unit }),
            'number',
          ],
          ['Cpk', (row) => number(row.cpk), 'number'],
        ]),
      ),
    )
  );
}

/**
 * Asks again, with finer steps, if the boards all ran in a small part of the period.
 * @param {Query} filter
 * @param {number} [bucket]
 * @returns {Promise<Stats>}
 */
async function statsFor(filter, bucket) {
  /** @type {Stats} */
  const stats = await get('/stats', { ...filter, bucket });
  const starts = stats.over_time.map(({ start }) => Date.parse(start) / 1000);
  const span = Math.max(...starts) - Math.min(...starts) + stats.bucket_s;
  const finer = BUCKETS_S.find((each) => span / each <= MOST_STEPS) ?? Infinity;

  if (!starts.length || span / stats.bucket_s >= FEWEST_STEPS || finer >= stats.bucket_s)
    return stats;
  return get('/stats', { ...filter, bucket: finer });
}

/**
 * @param {Visit} visit
 * @returns {Promise<Page>}
 */
export async function qualityPage({ query }) {
  const period = [...PERIODS.keys()].find((each) => each === query.get('period')) ?? 'day';
  const { seconds, bucket } = PERIODS.get(period) ?? {};
  const filter = {
    since: seconds && new Date(Date.now() - seconds * 1000).toISOString(),
    ...Object.fromEntries(['recipe', 'work_order', 'lot'].map((name) => [name, query.get(name)])),
  };
  const stats = await statsFor(filter, bucket);
  const charts = [
    figures([
      [t('firstPassYield'), percent(stats.first_pass_yield)],
      [t('finalYield'), percent(stats.final_yield)],
      [t('boards'), number(stats.units)],
      [t('medianCycle'), duration(stats.cycle_time_ms.p50)],
    ]),
    overTimeCard(stats),
    h('div', 'columns even', paretoCard(stats, filter), cycleCard(stats)),
    slotsCard(stats, filter),
    capabilityCard(stats),
  ];

  return {
    title: t('quality'),
    content: [
      heading(t('quality')),
      filterForm(query, period),
      stats.records ? charts : h('div', 'card', blank(t('noRecords'))),
    ],
  };
}
