// What one board holds, and every attempt on it.
import { get } from '../lib/api.js';
import { h } from '../lib/dom.js';
import { t, term } from '../lib/i18n.js';
import { path } from '../lib/url.js';
import { card, facts, heading, mono } from '../components/layout.js';
import { recipeLink, recordLink } from '../components/links.js';
import { notice } from '../components/notice.js';
import { recordTable } from '../components/record-table.js';
import { verdictPanel } from '../components/verdict.js';

const LOOKS = /** @type {const} */ ({
  programmed: 'pass',
  tested: 'pass',
  uncertain: 'error',
  not_programmed: 'aborted',
});

/**
 * @param {Visit} visit
 * @returns {Promise<Page>}
 */
export async function serialPage({ parameters: [serial] }) {
  /** @type {SerialHistory} */
  const history = await get(path`/serials/${serial}`);
  const { standing, recipe, record, records } = history;
  const newestFirst = records.toSorted((a, b) => b.id - a.id);
  const latest = newestFirst.find(({ mode }) => mode !== 'dry_run');
  const hasSlipped = LOOKS[standing] === 'pass' && latest?.verdict !== 'pass';

  return {
    title: serial,
    content: [
      heading(mono(history.serial)),
      verdictPanel(
        hasSlipped ? 'error' : LOOKS[standing],
        term('standing', standing),
        h(
          'p',
          '',
          term('standingWhy', standing),
          hasSlipped && [' ', h('strong', '', t('latestFailed'))],
        ),
        facts([
          [t('recipe'), recipe && recipeLink(recipe)],
          [t('restsOn'), record && recordLink(record)],
          [t('attempts'), history.attempts],
        ]),
      ),
      history.may_be_armed && notice('error', t('mayBeArmed')),
      card(t('history'), recordTable(newestFirst)),
    ],
  };
}
