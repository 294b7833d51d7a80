// One slot in full, and what can be done to it.
import { send } from '../lib/api.js';
import { h, redraw } from '../lib/dom.js';
import { number } from '../lib/format.js';
import { adviceFor, t, term } from '../lib/i18n.js';
import { watch } from '../lib/live.js';
import { may } from '../lib/session.js';
import { path } from '../lib/url.js';
import { button, field, form, input, openDialog } from './controls.js';
import { facts, muted } from './layout.js';
import { recipeLink, recordLink, serialLink } from './links.js';
import { explainDisabled, explainNote, stationSays } from './notice.js';
import { slotCheck } from './slot-check.js';
import { verdictBadge } from './verdict.js';

/** @param {Slot} slot */
function describe(slot) {
  const { state, serial, result, step, cycles } = slot;

  return facts([
    [t('state'), result && state === 'done' ? null : term('look', state)],
    [t('step'), step && term('step', step)],
    [t('serial'), serial && serialLink(serial)],
    [t('recipe'), slot.recipe && recipeLink(slot.recipe)],
    [t('mode'), slot.mode && term('mode', slot.mode)],
    [t('workOrder'), slot.work_order],
    [t('attempt'), slot.attempt],
    [t('verdict'), result && [verdictBadge(result), ' ', term('cause', result.code)]],
    [t('details'), result ? stationSays(result.message) : explainNote(slot)],
    [t('failedBurns'), result?.failed_burns || null],
    [t('whatNext'), result && adviceFor(result)],
    [t('record'), result && recordLink(result.record)],
    [t('reason'), explainDisabled(slot)],
    [t('cycles'), number(cycles)],
  ]);
}

/**
 * @param {string} id
 * @param {Slot['state']} state
 */
function actions(id, state) {
  /** @type {(verb: string, body?: object) => Promise<unknown>} */
  const post = (verb, body) => send('POST', path`/slots/${id}/${verb}`, body);
  /** @type {(verb: string, label: string) => Child} */
  const offer = (verb, label) =>
    may('POST', `/slots/{id}/${verb}`) && button(label, () => post(verb));

  return [
    h(
      'div',
      'actions',
      (state === 'loaded' || state === 'done') && offer('unload', t('unload')),
      state === 'disabled' && offer('enable', t('enable')),
      offer('reset-cycles', t('resetCycles')),
    ),
    state !== 'disabled' &&
      may('POST', '/slots/{id}/disable') &&
      form(
        'row',
        (values) => post('disable', values),
        field(t('reason'), input('reason', '', { required: true })),
        h('button', '', t('disable')),
      ),
  ];
}

/** @param {string} id */
export function openSlot(id) {
  const [details, controls] = [h('div'), h('div', 'stack')];
  const check = may('POST', '/slots/{id}/check') && slotCheck(id);
  const dialog = openDialog(t('slotNamed', { slot: id }), details, controls, check);
  const closed = new AbortController();

  dialog.addEventListener('close', () => closed.abort());
  watch((status) => {
    const slot = status?.slots.find((each) => each.id === id) ?? null;

    if (!dialog.isConnected) closed.abort();
    redraw(details, slot, () => (slot ? describe(slot) : muted(t('lost'))));
    redraw(controls, slot?.state ?? null, (state) => state && actions(id, state));
  }, closed.signal);
  // Not on an action: a scanner's Enter would set it off.
  /** @type {HTMLElement} */ (dialog.querySelector('.close')).focus();
}
