// A chip's settings, in the real units that the station gives them.
import { fill, h } from '../lib/dom.js';
import { NOTHING } from '../lib/format.js';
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

/** @param {Mismatch[]} mismatches in real units */
export function mismatchTable(mismatches) {
  return table(
    t('mismatches'),
    mismatches,
    [
      [t('setting'), (row) => fieldName(row.field), 'key'],
      [t('expected'), (row) => row.expected ?? NOTHING, 'text'],
      [t('found'), (row) => h('strong', '', row.found ?? NOTHING), 'text'],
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
    .filter((each) => each.shown != null || isWrong(each))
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
