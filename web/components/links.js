// Links between the pages.
import { h } from '../lib/dom.js';
import { recipeName } from '../lib/format.js';
import { t } from '../lib/i18n.js';
import { may } from '../lib/session.js';
import { path } from '../lib/url.js';

/**
 * @param {number} id
 * @param {Child} label
 */
export function recordLink(id, label = `#${id}`) {
  return h('a', { href: path`#/records/${id}` }, label);
}

/** @param {string} serial */
export function serialLink(serial) {
  return h('a', { href: path`#/records/serial/${serial}`, class: 'mono' }, serial);
}

/** @param {RecipeRef} recipe */
export function recipeLink(recipe) {
  return h('a', { href: path`#/recipes/${recipe.name}/${recipe.version}` }, recipeName(recipe));
}

/**
 * @param {Query[string]} workOrder
 * @param {string} className
 */
export function reportLink(workOrder, className = '') {
  return (
    !!workOrder &&
    may('GET', '/work-orders/{name}/report') &&
    h('a', { href: path`#/records/report/${String(workOrder)}`, class: className }, t('report'))
  );
}
