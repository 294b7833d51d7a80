import { term } from '../lib/i18n.js';
import { badge } from './verdict.js';

const LOOKS = /** @type {const} */ ({ draft: 'loaded', approved: 'pass', retired: 'disabled' });

/** @param {RecipeSummary} recipe */
export function stateBadge({ state }) {
  return badge(LOOKS[state], term('recipeState', state));
}
