// Choosing what scanned boards run under when no MES has queued them.
import { getAll, send } from '../lib/api.js';
import { h } from '../lib/dom.js';
import { number, recipeName } from '../lib/format.js';
import { t, term } from '../lib/i18n.js';
import { may } from '../lib/session.js';
import {
  button,
  field,
  form,
  input,
  openDialog,
  requiredSelect,
  select,
  submitButton,
} from './controls.js';
import { card, facts, muted } from './layout.js';
import { recipeLink } from './links.js';
import { panel } from './panels.js';

const MODES = ['program', 'dry_run', 'verify'];

/**
 * A scanner ends each field with Enter, which here moves on instead of sending half a form.
 * @param {KeyboardEvent} event
 */
function moveOn(event) {
  const controls = [.../** @type {HTMLFormElement} */ (event.currentTarget).elements];

  if (event.key !== 'Enter' || !(event.target instanceof HTMLInputElement) || event.isComposing)
    return;
  event.preventDefault();
  /** @type {HTMLElement} */ (controls[controls.indexOf(event.target) + 1]).focus();
}

/** @param {StandingOrder | null} order */
async function edit(order) {
  /** @type {RecipeSummary[]} */
  const recipes = await getAll('/recipes', 'recipes', { state: 'approved', order: 'desc' });
  if (!recipes.length) {
    openDialog(t('standingOrder'), muted(t('noApprovedRecipe')));
    return;
  }

  const choices = recipes.map((recipe, i) => [
    String(i),
    `${recipeName(recipe)} · ${recipe.part.toUpperCase()}`,
  ]);
  const chosen = recipes.findIndex(
    (recipe) => order && recipeName(recipe) === recipeName(order.recipe),
  );
  /** @param {Record<string, string>} values */
  const save = async ({ recipe, ...rest }) => {
    const { name, version } = recipes[Number(recipe)];

    await send('PUT', '/standing-order', { recipe: name, version, ...rest });
    dialog.close();
  };
  const fields = form(
    'stack',
    save,
    field(t('recipe'), requiredSelect('recipe', choices, String(chosen))),
    field(
      t('mode'),
      select(
        'mode',
        MODES.map((mode) => [mode, term('mode', mode)]),
        order?.mode,
      ),
    ),
    field(t('workOrder'), input('work_order', order?.work_order)),
    field(t('lot'), input('lot', order?.lot)),
    field(t('operator'), input('operator', order?.operator)),
    h('div', 'actions', submitButton(t('startOrder'))),
  );
  const dialog = openDialog(t('standingOrder'), muted(t('standingOrderWarning')), fields);

  fields.addEventListener('keydown', moveOn);
}

/** @param {{order: StandingOrder | null}} data */
function draw({ order }) {
  const summary =
    order &&
    facts([
      [t('recipe'), [recipeLink(order.recipe), ` · ${order.part.toUpperCase()}`]],
      [t('mode'), term('mode', order.mode)],
      [t('workOrder'), order.work_order],
      [t('lot'), order.lot],
      [t('operator'), order.operator],
      [
        t('passedOfBoards'),
        order.boards && `${number(order.boards.passed)} / ${number(order.boards.total)}`,
      ],
    ]);

  return card(
    t('standingOrder'),
    summary ?? muted(t('noStandingOrder')),
    may('PUT', '/standing-order') &&
      h(
        'div',
        'actions',
        button(t(order ? 'changeOrder' : 'chooseOrder'), () => edit(order), {
          class: order ? null : 'primary',
        }),
        order && button(t('endOrder'), () => send('DELETE', '/standing-order')),
      ),
  );
}

/** @param {AbortSignal} signal */
export function standingOrderPanel(signal) {
  return panel(signal, (status) => ({ order: status.standing_order }), draw);
}
