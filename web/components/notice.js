// Messages: the pages' own, and the station's.
import { Problem } from '../lib/api.js';
import { h } from '../lib/dom.js';
import { term, translation } from '../lib/i18n.js';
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

/** @param {unknown} error */
export function explainProblem(error) {
  if (error instanceof Problem)
    return error.message ? explain('problem', error) : term('problem', error.code);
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
