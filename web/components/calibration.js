// A record's calibration: the errors before and after, the values, and the instruments.
import { h } from '../lib/dom.js';
import { NOTHING, number } from '../lib/format.js';
import { quantity, t, term } from '../lib/i18n.js';
import { card, facts, mono, table } from './layout.js';
import { notice, stationSays } from './notice.js';
import { withinBadge } from './record-facts.js';
import { fieldName } from './settings.js';

const USES = ['check', 'reload', 'fit']; // only the first has both errors

/** @type {(value: number | null, unit?: string) => string} */
const shown = (value, unit = '') => (value == null ? NOTHING : `${number(value, 4)} ${unit}`.trim());

/** @type {(value: number | null, point: CalibrationPoint) => number | null} */
const errorOf = (value, { reference }) =>
  value == null || reference == null ? null : Math.round((value - reference) * 1000) / 1000;

/** @param {string} input such as "current", "cell_3" or "ts1" */
function inputName(input) {
  const name = quantity(`${input}_input`);
  return name.endsWith('_input') ? input.toUpperCase() : name; // a pin
}

/**
 * The errors before and after, on a scale that has zero in the middle and the limits as a band.
 * @param {CalibrationPoint} point
 * @param {number} span the error at each end of the scale
 */
function errorScale(point, span) {
  /** @type {(error: number | null, kind: string) => Child} */
  const mark = (error, kind) =>
    error != null && h('span', { class: kind, '--at': 0.5 + error / span / 2 });

  return h(
    'span',
    { class: 'error-scale', '--share': (point.limit ?? 0) / span },
    mark(errorOf(point.before, point), 'before'),
    mark(errorOf(point.reading, point), 'after'),
  );
}

/** @param {CalibrationPoint[]} points */
function pointTable(points) {
  /** @type {(point: CalibrationPoint) => boolean} */
  const isBeyond = (point) => Math.abs(errorOf(point.reading, point) ?? 0) > (point.limit ?? 0);
  /** @type {(point: CalibrationPoint) => string} */
  const kindOf = ({ input, unit }) => unit + input.startsWith('cell');
  /** @type {Map<string, number>} */
  const spans = new Map();

  for (const point of points) {
    const sizes = [point.limit, errorOf(point.before, point), errorOf(point.reading, point)];
    const span = 1.1 * Math.max(...sizes.map((size) => Math.abs(size ?? 0)));
    spans.set(kindOf(point), Math.max(span, spans.get(kindOf(point)) ?? Number.MIN_VALUE));
  }
  return h(
    'div',
    'tall',
    table(
      t('calibrationPoints'),
      points.toSorted((a, b) => USES.indexOf(a.use) - USES.indexOf(b.use)),
      [
        [t('chipInput'), (row) => inputName(row.input), 'tight'],
        [t('pointUse'), (row) => term('point', row.use), 'tight'],
        [t('reference'), (row) => shown(row.reference, row.unit), 'number'],
        [t('errorBefore'), (row) => shown(errorOf(row.before, row), row.unit), 'number'],
        [t('errorAfter'), (row) => shown(errorOf(row.reading, row), row.unit), 'number'],
        [t('errorScale'), (row) => errorScale(row, spans.get(kindOf(row)) ?? 1)],
      ],
      isBeyond,
    ),
  );
}

/** @param {Calibration['errors']} errors */
function errorTable(errors) {
  return table(t('remainingError'), errors, [
    [t('remainingError'), (row) => quantity(`${row.part}_error`), 'text'],
    [t('pointUse'), (row) => term('point', row.use), 'tight'],
    [t('errorBefore'), (row) => shown(row.before, row.unit), 'number'],
    [t('errorAfter'), (row) => shown(row.after, row.unit), 'number'],
    [t('limits'), (row) => `± ${shown(row.limit, row.unit)}`, 'number'],
    [
      t('result'),
      ({ after, limit }) => withinBadge({ min: -limit, max: limit, ok: Math.abs(after) <= limit }),
    ],
  ]);
}

/** @param {Calibration['values']} values */
function valueTable(values) {
  return table(t('calibrationValues'), values, [
    [t('setting'), (row) => fieldName(row.field), 'text'],
    [t('valueBefore'), (row) => shown(row.before), 'number'],
    [t('valueAfter'), (row) => shown(row.after), 'number'],
    [
      t('limits'),
      ({ min, max }) => (min == null ? NOTHING : `${shown(min)} … ${shown(max)}`),
      'number',
    ],
  ]);
}

/** @param {Calibration['instruments']} instruments */
function instrumentTable(instruments) {
  return table(t('instruments'), instruments, [
    [t('instrument'), (row) => row.name, 'tight'],
    [t('instrumentIdentity'), (row) => mono(row.identity ?? NOTHING), 'text'],
    [t('calibrationDue'), (row) => row.due ?? NOTHING, 'tight'],
    [t('profileTested'), (row) => t(row.profile_tested ? 'yes' : 'no')],
  ]);
}

/** @param {FullRecord} record */
export function calibrationCard({ calibration }) {
  if (!calibration) return null;

  const { source, errors, skipped, points, values, instruments } = calibration;
  return card(
    t('calibration'),
    facts([[t('valuesFrom'), term('source', source)]]),
    skipped.map(({ part, reason }) =>
      notice(
        'note',
        t('notRechecked', { name: quantity(`${part}_error`) }),
        ' ',
        stationSays(reason),
      ),
    ),
    errors.length > 0 && errorTable(errors),
    points.length > 0 && pointTable(points),
    values.length > 0 && h('div', 'tall', valueTable(values)),
    instruments.length > 0 && instrumentTable(instruments),
  );
}
