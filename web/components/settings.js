// A chip's settings, in the real units that the station gives them.
import { fill, h } from '../lib/dom.js';
import { hex, NOTHING } from '../lib/format.js';
import { t } from '../lib/i18n.js';
import { field, input } from './controls.js';
import { blank, table } from './layout.js';
import { badge } from './verdict.js';

/**
 * "Class:Subclass:Name", with the name to the fore.
 * @param {string} key
 */
export function fieldName(key) {
  const end = key.lastIndexOf(':') + 1;

  return [h('span', 'muted', key.slice(0, end)), h('wbr'), key.slice(end)];
}

/** @param {number | null} stored */
const raw = (stored) =>
  stored == null || Number.isInteger(stored) ? stored : Number(stored.toPrecision(7));

/**
 * @param {Mismatch[]} mismatches
 * @param {Field[]} known the recipe's fields and the read-back's, which have most of the values
 */
export function mismatchTable(mismatches, known) {
  /** @type {(key: string, stored: Mismatch['found']) => string} */
  const show = (key, stored) => {
    const fields = known.filter((each) => each.field === key.replace(/^device \d+: /, ''));

    if (typeof stored !== 'number') return stored ?? NOTHING;
    return (
      fields.find(({ value }) => value === stored)?.shown ??
      (fields[0]?.display === 'hex' ? hex(stored) : t('storedAs', { value: String(raw(stored)) }))
    );
  };

  return table(
    t('mismatches'),
    mismatches,
    [
      [t('setting'), (row) => fieldName(row.field), 'key'],
      [t('expected'), (row) => show(row.field, row.expected), 'text'],
      [t('found'), (row) => h('strong', '', show(row.field, row.found)), 'text'],
    ],
    () => true,
  );
}

/**
 * A searchable table of the fields that have a value, with those that are wrong first.
 * @param {Field[]} fields
 * @param {(field: Field) => boolean} isWrong
 */
export function settingsTable(fields, isWrong = () => false) {
  const all = fields
    .filter((each) => each.value != null || isWrong(each))
    .sort((a, b) => Number(isWrong(b)) - Number(isWrong(a)));
  const body = h('div', 'tall');

  /** @param {string} wanted */
  const draw = (wanted) => {
    const rows = all.filter((row) =>
      `${row.field} ${row.shown}`.toLowerCase().includes(wanted.trim().toLowerCase()),
    );

    fill(
      body,
      rows.length === 0
        ? blank(t('noSettings'))
        : table(
            t('settings'),
            rows,
            [
              [
                t('setting'),
                (row) => [
                  fieldName(row.field),
                  isWrong(row) && [' ', badge('fail', t('mismatch'))],
                ],
                'text',
              ],
              [t('value'), (row) => row.shown ?? NOTHING, 'text'],
              [t('stored'), (row) => h('span', 'muted', raw(row.value)), 'number'],
            ],
            isWrong,
          ),
    );
  };

  draw('');
  return [
    h(
      'div',
      'row',
      field(
        t('findSetting'),
        input('find', '', { type: 'search', oninput: (event) => draw(event.target.value) }),
      ),
    ),
    body,
  ];
}
