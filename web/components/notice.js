// Messages: the pages' own, and the station's.
import { Problem } from '../lib/api.js';
import { h } from '../lib/dom.js';
import { sentenceFor, t, term, translation } from '../lib/i18n.js';
import { icon } from './icon.js';

const TOAST_MS = 10_000;

/**
 * @param {import('./icon.js').IconName} look
 * @param {Child[]} content
 */
export function notice(look, ...content) {
  return h('div', `notice look-${look}`, icon(look), h('div', '', content));
}

/**
 * The station's own words are English in every language.
 * @param {string | null} message
 */
export function stationSays(message) {
  return message && h('span', { lang: 'en', class: 'said' }, message);
}

/**
 * The gist in the user's language, if there is one, and then the station's particulars.
 * @param {Parameters<typeof translation>[0]} kind
 * @param {{code: string, message: string}} said
 */
export function explain(kind, { code, message }) {
  const gist = translation(kind, code);

  return [gist && h('strong', 'gist', gist), stationSays(message)];
}

/**
 * Text from outside is marked, so that it is not taken for the station's own words.
 * @param {string} name
 * @param {string} value
 */
function drawValue(name, value) {
  if (name === 'reason') return h('q', '', h('bdi', '', value));
  if (name === 'detail') return h('q', { lang: 'en' }, value);
  if (name === 'mode' || name === 'cause') return term(name, value);
  if (name === 'role') return term('instrument', value);
  if (name === 'member') return t(value === 'lot' ? 'lot' : 'serial');
  return h('bdi', '', value);
}

/**
 * The station's sentence in the user's language, if there is one and no value is missing.
 * @param {Said} said
 */
function inOwnWords({ code, message, values }) {
  /** @type {Values} */
  const known = { detail: message, ...values };
  const parts = sentenceFor(code, known)?.split(/{(\w+)}/);
  const isWhole = parts?.every((part, i) => i % 2 === 0 || part in known);

  if (!parts || !isWhole) return null;
  return h(
    'span',
    'said',
    parts.map((part, i) => (i % 2 ? drawValue(part, known[part]) : part)),
  );
}

/**
 * An error that no operator meets may have no such sentence.
 * @param {Said} said
 */
export function explainSaid(said) {
  return inOwnWords(said) ?? explain('problem', said);
}

/** @param {Slot} slot */
export function explainNote({ note, note_code: code, note_values: values }) {
  return note && explainSaid({ code: code ?? '', message: note, values });
}

/** @param {Slot} slot */
export function explainDisabled({ disabled_reason: reason, disabled_values: values }) {
  return reason && (inOwnWords({ code: 'slot_disabled', message: reason, values }) ?? reason);
}

/** @param {unknown} error */
export function explainProblem(error) {
  if (error instanceof Problem)
    return error.message ? explainSaid(error) : term('problem', error.code);
  reportError(error);
  return stationSays(String(error));
}

/** @param {unknown} error */
export function problemNotice(error) {
  return h('div', { role: 'alert' }, notice('fail', explainProblem(error)));
}

/**
 * Shows a failure in the dialog that is open, or else at the foot of the window.
 * @param {unknown} error
 */
export function complain(error) {
  const dialog = document.querySelector('dialog[open]');
  const toast = h('div', dialog ? 'complaint' : 'complaint toast', problemNotice(error));

  document.querySelector('.complaint')?.remove();
  (dialog ?? document.querySelector('main'))?.append(toast);
  if (!dialog) setTimeout(() => toast.remove(), TOAST_MS);
}
