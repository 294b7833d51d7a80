// What differs between a recipe and another one, or a blank chip.
import { h } from '../lib/dom.js';
import { NOTHING, number } from '../lib/format.js';
import { t, term } from '../lib/i18n.js';
import { blank, muted, table } from './layout.js';
import { fieldName } from './settings.js';

/** @param {Rule} rule */
function itemsOf({ member, before, after, changed, items }) {
  if (member !== 'keys') return items;
  return [
    {
      item: t(changed ? 'keysChanged' : 'keysNotCompared'),
      before: term('keys', String(before)),
      after: term('keys', String(after)),
    },
  ];
}

/** @param {Rule[]} rules */
function ruleTable(rules) {
  const rows = rules.flatMap((rule) => itemsOf(rule).map((item) => ({ ...rule, ...item })));

  return table(t('otherChanges'), rows, [
    [
      t('otherChanges'),
      ({ member, item }) => [h('strong', 'gist', term('member', member)), item && fieldName(item)],
      'key',
    ],
    [t('before'), (row) => h('span', 'muted', row.before ?? NOTHING), 'text'],
    [t('after'), (row) => h('strong', '', row.after ?? NOTHING), 'text'],
  ]);
}

/** @param {Difference[]} differences */
function settingTable(differences) {
  return table(t('differences'), differences, [
    [t('setting'), (row) => fieldName(row.field), 'key'],
    [t('before'), (row) => h('span', 'muted', row.from_shown ?? t('asFound')), 'text'],
    [t('after'), (row) => h('strong', '', row.to_shown ?? t('asFound')), 'text'],
    [
      t('bitsChanged'),
      (row) => row.bits.map(({ name, from, to }) => h('span', 'tag', `${name} ${from}→${to}`)),
      'text',
    ],
  ]);
}

/** @param {Diff} diff */
export function diffTables({ differences, rules }) {
  if (!differences.length && !rules.length) return blank(t('noDifferences'));
  return [
    rules.length > 0 && ruleTable(rules),
    differences.length > 0 && [
      muted(t('differenceCount', { count: number(differences.length) })),
      h('div', 'tall', settingTable(differences)),
    ],
  ];
}
