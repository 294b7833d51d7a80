// What one board holds, whether it may go on, and every attempt on it.
import { get, Problem } from '../lib/api.js';
import { h } from '../lib/dom.js';
import { moment } from '../lib/format.js';
import { t, term } from '../lib/i18n.js';
import { path } from '../lib/url.js';
import { holdButton } from '../components/hold-button.js';
import { card, facts, heading, mono } from '../components/layout.js';
import { recipeLink, recordLink } from '../components/links.js';
import { notice } from '../components/notice.js';
import { recordTable } from '../components/record-table.js';
import { verdictPanel } from '../components/verdict.js';

const LOOKS = /** @type {const} */ ({
  programmed: 'pass',
  tested: 'pass',
  nothing_to_burn: 'pass',
  uncertain: 'error',
  not_programmed: 'aborted',
});

/**
 * A serial that has not run yet has a page too, so that it can be put on hold.
 * @param {string} serial
 * @returns {Promise<SerialHistory>}
 */
function historyOf(serial) {
  return get(path`/serials/${serial}`).catch((error) => {
    if (!(error instanceof Problem && error.code === 'unknown_serial')) throw error;
    return { serial, standing: 'not_programmed', reasons: ['not_programmed'], records: [] };
  });
}

/** @param {SerialHistory} history */
function clearance({ may_proceed: mayProceed, reasons, hold }) {
  return [
    notice(
      mayProceed ? 'pass' : 'fail',
      h('strong', 'gist', t(mayProceed ? 'mayProceed' : 'mayNotProceed')),
      reasons.map((reason) => h('p', '', term('reason', reason))),
    ),
    hold &&
      card(
        t('onHold'),
        facts([
          [t('reason'), hold.reason],
          [t('heldBy'), hold.held_by],
          [t('heldAt'), moment(hold.held_at)],
        ]),
      ),
  ];
}

/**
 * @param {Visit} visit
 * @returns {Promise<Page>}
 */
export async function serialPage({ parameters: [serial] }) {
  const history = await historyOf(serial);
  const { standing, recipe, record, records } = history;
  const newestFirst = records.toSorted((a, b) => b.id - a.id);

  return {
    title: serial,
    content: [
      heading(
        mono(history.serial),
        !history.hold && holdButton(serial, 'hold'),
        holdButton(serial, 'release'),
      ),
      verdictPanel(
        LOOKS[standing] === 'pass' && !history.may_proceed ? 'error' : LOOKS[standing],
        term('standing', standing),
        h('p', '', term('standingWhy', standing)),
        facts([
          [t('recipe'), recipe && recipeLink(recipe)],
          [t('restsOn'), record && recordLink(record)],
          [t('attempts'), history.attempts],
          [t('failedBurns'), history.failed_burns || null],
        ]),
      ),
      clearance(history),
      history.may_be_armed && notice('error', t('mayBeArmed')),
      records.length > 0 && card(t('history'), recordTable(newestFirst, history)),
    ],
  };
}
