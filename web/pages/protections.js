// What a pack with one recipe will do, on one sheet of paper.
import { get } from '../lib/api.js';
import { h } from '../lib/dom.js';
import { recipeName } from '../lib/format.js';
import { t } from '../lib/i18n.js';
import { go, path, withQuery } from '../lib/url.js';
import { button, field, form, input, linkButton, submitButton } from '../components/controls.js';
import { mono } from '../components/layout.js';
import { protectionSheet } from '../components/protections.js';
import { stateBadge } from '../components/recipe-state.js';

/**
 * Asks for the components that this chip's amounts depend on. The address keeps the answers.
 * @param {string} route
 * @param {Protections} sheet
 * @param {URLSearchParams} query
 */
function circuitForm(route, { sense, thermistor, pullup }, query) {
  /** @type {(label: string, name: string) => Child} */
  const ask = (label, name) => field(label, input(name, query.get(name), { inputmode: 'decimal' }));
  const apply = async (/** @type {Record<string, string>} */ values) => {
    await get(route, values); // a refusal then leaves the form in place
    go(withQuery(`#${route}`, values));
  };

  return form(
    'filters unprinted',
    apply,
    sense && ask(`${t('senseResistor')}, mΩ`, 'sense_mohm'),
    thermistor && [
      ask(t('thermistorOhms'), 'thermistor_ohms'),
      ask(t('thermistorBeta'), 'thermistor_beta'),
    ],
    pullup && pullup.source !== 'chip' && ask(`${t('pullUp')}, Ω`, 'pullup_ohms'),
    submitButton(t('show')),
  );
}

/**
 * @param {Visit} visit
 * @returns {Promise<Page>}
 */
export async function protectionsPage({ parameters: [name, version], query }) {
  const route = path`/recipes/${name}/${version}`;
  /** @type {[Recipe, Protections]} */
  const [recipe, sheet] = await Promise.all([
    get(route),
    get(`${route}/protections`, Object.fromEntries(query)),
  ]);

  return {
    title: `${t('protections')} · ${recipeName(recipe)}`,
    layout: 'paper',
    content: [
      h(
        'div',
        'heading',
        linkButton(t('backToRecipe'), `#${route}`),
        button(t('print'), () => print(), { class: 'primary' }),
      ),
      circuitForm(`${route}/protections`, sheet, query),
      h(
        'article',
        'sheet protection-sheet',
        h(
          'div',
          'spread',
          h('h1', '', t('protections')),
          h('p', '', recipeName(recipe), ` · ${recipe.part.toUpperCase()} `, stateBadge(recipe)),
        ),
        protectionSheet(sheet),
        h('p', 'muted', t('nominalAmounts'), ' ', t('recipeHash'), ' ', mono(recipe.hash)),
      ),
    ],
  };
}
