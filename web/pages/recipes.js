// Every version of every recipe.
import { getAll } from '../lib/api.js';
import { h } from '../lib/dom.js';
import { moment, NOTHING } from '../lib/format.js';
import { t } from '../lib/i18n.js';
import { may } from '../lib/session.js';
import { linkButton } from '../components/controls.js';
import { blank, heading, table } from '../components/layout.js';
import { recipeLink } from '../components/links.js';
import { stateBadge } from '../components/recipe-state.js';

/** @returns {Promise<Page>} */
export async function recipesPage() {
  /** @type {[RecipeSummary[], Part[]]} */
  const [recipes, parts] = await Promise.all([
    getAll('/recipes', 'recipes', { order: 'desc' }),
    getAll('/parts', 'parts'),
  ]);
  const fleeting = new Set(parts.filter((part) => !part.permanent).map((part) => part.name));
  const list = table(t('recipes'), recipes, [
    [t('recipe'), recipeLink, 'text'],
    [t('state'), stateBadge, 'tight'],
    [
      t('part'),
      ({ part }) => [part.toUpperCase(), fleeting.has(part) && h('span', 'tag', t('ramOnly'))],
      'tight',
    ],
    [t('uploaded'), (recipe) => moment(recipe.created_at), 'tight'],
    [t('uploadedBy'), (recipe) => recipe.created_by ?? NOTHING],
    [t('approvedBy'), (recipe) => recipe.approved_by ?? NOTHING],
  ]);

  return {
    title: t('recipes'),
    content: [
      heading(
        t('recipes'),
        may('POST', '/recipes') && linkButton(t('newRecipe'), '#/recipes/new', true),
      ),
      h('div', 'card', recipes.length ? list : blank(t('noRecipes'))),
    ],
  };
}
