// What one board holds, whether it may go on, and every attempt on it.
import { get, Problem, send } from '../lib/api.js';
import { h } from '../lib/dom.js';
import { moment } from '../lib/format.js';
import { t, term } from '../lib/i18n.js';
import { may } from '../lib/session.js';
import { go, path } from '../lib/url.js';
import { button, field, form, input, openDialog, submitButton } from '../components/controls.js';
import { card, facts, heading, mono, muted } from '../components/layout.js';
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

/**
 * @param {string} serial
 * @param {'hold' | 'release'} verb
 * @param {string} hint
 */
function changeButton(serial, verb, hint) {
  const ask = () => {
    const dialog = openDialog(
      `${t(verb)}: ${serial}`,
      muted(hint),
      form(
        'stack',
        async (values) => {
          await send('POST', path`/serials/${serial}/${verb}`, values);
          dialog.close();
          go();
        },
        field(t('reason'), input('reason', '', { required: true, maxlength: 200 })),
        h('div', 'actions', submitButton(t(verb))),
      ),
    );
  };

  return may('POST', `/serials/{serial}/${verb}`) && button(t(verb), ask);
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
        !history.hold && changeButton(serial, 'hold', t('holdHint')),
        changeButton(serial, 'release', t('releaseHint')),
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
