// Capability, and one measurement's control charts and histograms.
import { get } from '../lib/api.js';
import { fill, h } from '../lib/dom.js';
import { limits, moment, number, precise } from '../lib/format.js';
import { quantity, t } from '../lib/i18n.js';
import { axisFor, controlChart, histogram } from './charts.js';
import { field, select } from './controls.js';
import { blank, card, muted, table } from './layout.js';
import { problemNotice } from './notice.js';

/** @type {(min: number | null, max: number | null, unit: string) => string} */
const span = (min, max, unit) => limits({ min, max, unit }, precise);
/** @param {Capability} row */
const limitsOf = (row) => span(row.low_limit, row.high_limit, row.unit);
/** @param {Capability} row */
const rangeOf = (row) => span(row.min, row.max, row.unit);

/** @param {Capability[]} rows */
export function capabilityCard(rows) {
  const worstFirst = rows.toSorted((a, b) => (a.ppk ?? Infinity) - (b.ppk ?? Infinity) || 0);
  const values = table(t('capability'), worstFirst, [
    [t('measurement'), (row) => quantity(row.name), 'text'],
    [t('boards'), (row) => number(row.count), 'number'],
    [t('mean'), (row) => `${precise(row.mean)} ${row.unit}`, 'number'],
    [t('deviation'), (row) => precise(row.stddev, 3), 'number'],
    [t('range'), rangeOf, 'number'],
    [t('limits'), limitsOf, 'number'],
    ['Ppk', (row) => number(row.ppk), 'number'],
    ['Cpk', (row) => number(row.cpk), 'number'],
  ]);

  return card(t('capability'), muted(t('capabilityHint')), h('div', 'tall', values));
}

/** @param {SlotChart} slot */
const countOut = ({ points }) => points.filter(({ out }) => out).length;

/** @param {SlotChart} slot */
function slotCaption(slot) {
  return h(
    'figcaption',
    '',
    h('strong', '', t('slotNamed', { slot: slot.slot })),
    h(
      'span',
      'muted',
      t('slotFigures', {
        count: number(slot.count),
        mean: `${precise(slot.mean)} ${slot.unit}`,
        cpk: number(slot.cpk),
      }),
      slot.boards_a_point > 1 && ` · ${t('boardsAPoint', { count: slot.boards_a_point })}`,
    ),
    countOut(slot) > 0 && h('span', 'beyond', t('pointsOut', { count: countOut(slot) })),
  );
}

/** @param {Chart} chart */
function drawChart(chart) {
  const axis = axisFor(chart);
  /** @param {SlotChart['points'][number]} point */
  const describe = ({ at, value }) => `${moment(at)} · ${precise(value)} ${chart.unit}`;
  const slots = chart.by_slot.map((slot) =>
    h('figure', '', slotCaption(slot), controlChart(chart, slot, axis, describe)),
  );
  const values = table(t('bySlot'), chart.by_slot, [
    [t('slot'), (slot) => slot.slot],
    [t('boards'), (slot) => number(slot.count), 'number'],
    [t('mean'), (slot) => `${precise(slot.mean)} ${slot.unit}`, 'number'],
    [t('range'), rangeOf, 'number'],
    [t('controlLimits'), (slot) => span(slot.low_control, slot.high_control, slot.unit), 'number'],
    [t('beyondControl'), (slot) => number(countOut(slot)), 'number'],
    ['Ppk', (slot) => number(slot.ppk), 'number'],
    ['Cpk', (slot) => number(slot.cpk), 'number'],
  ]);

  return [
    h(
      'figure',
      '',
      h(
        'figcaption',
        '',
        h('strong', '', t('allSlots')),
        h('span', 'muted', `${t('limits')} ${limitsOf(chart)} · Ppk ${number(chart.ppk)}`),
      ),
      histogram(chart),
    ),
    h(
      'p',
      'legend',
      h('span', 'line', t('value')),
      h('span', 'band', t('controlLimits')),
      h('span', 'dashed', t('meanOfAll')),
      h('span', 'limit', t('limits')),
      h('span', 'bin', t('histogram')),
    ),
    h('div', 'slot-charts', slots),
    h('details', '', h('summary', '', t('asTable')), values),
  ];
}

/**
 * @param {Capability[]} rows
 * @param {Query} filter
 * @param {HTMLInputElement} chosen holds the name, so that the page's next search keeps it
 */
export function chartsCard(rows, filter, chosen) {
  const names = [...new Set(rows.map(({ name }) => name))];
  const first = [chosen.value, 'stack_voltage'].find((name) => names.includes(name));
  const chooser = select(
    'measurement',
    names.map((name) => [name, quantity(name)]),
    first,
  );
  const body = h('div', 'stack');

  /** @param {{charts: Chart[], complete: boolean}} reply */
  const draw = ({ charts, complete }) => [
    !complete && muted(t('onlyLatestBoards')),
    charts.length ? charts.map(drawChart) : blank(t('noRecords')),
  ];
  const show = async () => {
    const measurement = (chosen.value = chooser.value);
    const content = await get('/charts', { ...filter, measurement }).then(draw, problemNotice);

    if (measurement === chooser.value) fill(body, content);
  };

  chooser.addEventListener('change', show);
  show();
  return card(t('bySlot'), h('div', 'filters', field(t('measurement'), chooser)), body);
}
