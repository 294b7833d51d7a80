// Verdicts, always by shape and word as well as colour.
import { h } from '../lib/dom.js';
import { t, term } from '../lib/i18n.js';
import { icon } from './icon.js';

/**
 * A board that passed a dry run is still blank, and must not look like one that is ready to ship.
 * Nor must a challenge board.
 * @param {Outcome} outcome
 */
export function lookOf({ verdict, code, challenge }) {
  if (challenge?.outcome === 'as_expected') return 'check_ok';
  if (challenge?.outcome === 'wrong') return 'check_wrong';
  return code === 'dry_run_ok' ? 'trial' : verdict;
}

/**
 * What a pass says of the failed burns before it, or null.
 * @param {Outcome & {failed_burns?: number}} outcome
 */
export function afterFailedBurns({ verdict, failed_burns: count }) {
  if (verdict !== 'pass' || !count) return null;
  return count === 1 ? t('afterFailedBurn') : t('afterFailedBurns', { count });
}

/**
 * @param {import('./icon.js').IconName} look
 * @param {string} word
 */
export function badge(look, word) {
  return h('span', `badge look-${look}`, icon(look), word);
}

/** @param {Outcome} outcome */
export function verdictBadge(outcome) {
  return badge(lookOf(outcome), term('look', lookOf(outcome)));
}

/**
 * The large verdict at the head of a page.
 * @param {import('./icon.js').IconName} look
 * @param {string} word
 * @param {Child[]} explanation
 */
export function verdictPanel(look, word, ...explanation) {
  return h(
    'div',
    `verdict look-${look}`,
    h('p', 'verdict-word', icon(look), word),
    h('div', 'verdict-text', explanation),
  );
}
