// What the station found in a recipe.
import { h } from '../lib/dom.js';
import { NOTHING } from '../lib/format.js';
import { t, term } from '../lib/i18n.js';
import { card, muted, table } from './layout.js';
import { explain } from './notice.js';
import { fieldName } from './settings.js';
import { badge } from './verdict.js';

const LOOKS = /** @type {const} */ ({
  error: 'fail',
  consent: 'error',
  warning: 'error',
  note: 'note',
});
const SEVERITIES = Object.keys(LOOKS);

/**
 * The gravest first, and each kind in the order of the file.
 * @param {Finding[]} findings
 */
export function findingsCard(findings) {
  const sorted = findings.toSorted(
    (a, b) =>
      SEVERITIES.indexOf(a.severity) - SEVERITIES.indexOf(b.severity) ||
      (a.line ?? 0) - (b.line ?? 0),
  );

  return card(
    t('findings'),
    findings.length === 0
      ? muted(t('noFindings'))
      : table(
          t('findings'),
          sorted,
          [
            [t('line'), (finding) => finding.line ?? NOTHING, 'number'],
            [
              t('severity'),
              ({ severity }) => badge(LOOKS[severity], term('severity', severity)),
              'tight',
            ],
            [
              t('finding'),
              (finding) => [
                finding.field && h('span', 'gist', fieldName(finding.field)),
                explain('finding', finding),
              ],
              'text wide',
            ],
          ],
          ({ severity }) => severity === 'error',
        ),
  );
}
