// Which boards hold a recipe or a value, and a hold on them all. The address holds the question.
import { get, getAll, open } from '../lib/api.js';
import { fill, h } from '../lib/dom.js';
import { moment, number } from '../lib/format.js';
import { t } from '../lib/i18n.js';
import { may } from '../lib/session.js';
import { go, path, withQuery } from '../lib/url.js';
import { askReason } from '../components/ask.js';
import { button, field, form, input, linkButton, submitButton } from '../components/controls.js';
import { blank, heading, muted, table } from '../components/layout.js';
import { recipeLink, recordLink, serialLink } from '../components/links.js';
import { notice, problemNotice } from '../components/notice.js';
import { pagedCard } from '../components/paged.js';
import { periodFields, periodOf } from '../components/period.js';
import { badge } from '../components/verdict.js';

const CONDITIONS = [
  'recipe',
  'version',
  'field',
  'measurement',
  'min',
  'max',
  'unit',
  'work_order',
  'lot',
  'slot',
];

/** The fields of each part that a recipe is for. */
async function fieldNames() {
  /** @type {RecipeSummary[]} */
  const recipes = await getAll('/recipes', 'recipes');
  const oneOfEachPart = new Map(recipes.map((recipe) => [recipe.part, recipe])).values();
  /** @type {{fields: {field: string}[]}[]} */
  const parts = await Promise.all(
    [...oneOfEachPart].map(({ name, version }) => get(path`/recipes/${name}/${version}/fields`)),
  );

  return [...new Set(parts.flatMap(({ fields }) => fields.map((each) => each.field)))];
}

/**
 * @param {URLSearchParams} query
 * @param {string[]} fields
 */
function questionForm(query, fields) {
  /** @type {(name: string, attributes?: Attributes) => HTMLElement} */
  const text = (name, attributes) => input(name, query.get(name), attributes);
  const setting = field(t('setting'), text('field', { list: 'fields' }));

  setting.classList.add('double');
  return form(
    'card filters',
    (values) => go(withQuery('#/recall', values)),
    setting,
    field(t('orMeasurement'), text('measurement', { placeholder: 'stack_voltage' })),
    field(t('lowestValue'), text('min')),
    field(t('highestValue'), text('max')),
    field(t('realUnit'), text('unit', { placeholder: t('asStored') })),
    field(t('recipe'), text('recipe')),
    field(t('version'), text('version', { type: 'number', min: 1 })),
    field(t('workOrder'), text('work_order')),
    field(t('lot'), text('lot')),
    field(t('slot'), text('slot')),
    periodFields(query),
    h('div', 'actions', submitButton(t('search')), linkButton(t('clear'), '#/recall')),
    h(
      'datalist',
      { id: 'fields' },
      fields.map((value) => h('option', { value })),
    ),
  );
}

/**
 * @param {Query} question
 * @param {HTMLElement} outcome
 */
function holdAllButton(question, outcome) {
  /** @param {object} body */
  const hold = async (body) => {
    // With no time limit, unlike send(): there may be very many boards.
    const reply = await open(withQuery('/recall/hold', question), { method: 'POST', body });
    const { held } = await reply.json();

    fill(
      outcome,
      notice(
        'pass',
        t('boardsHeld', { count: number(held) }),
        ' ',
        h('a', { href: '#/holds' }, t('holds')),
      ),
    );
  };
  const words = { title: t('holdAll'), hint: t('holdAllHint'), label: t('hold') };

  return may('POST', '/recall/hold') && button(t('holdAll'), () => askReason(words, hold));
}

/** @param {Recalled[]} boards */
function boardTable(boards) {
  return table(t('recall'), boards, [
    [t('serial'), (board) => serialLink(board.serial), 'text'],
    [t('match'), ({ certain }) => (certain ? t('certain') : badge('error', t('possible')))],
    [t('record'), (board) => recordLink(board.record), 'tight'],
    [t('recipe'), (board) => recipeLink(board.recipe), 'text'],
    [t('workOrder'), (board) => board.work_order, 'text'],
    [t('lot'), (board) => board.lot, 'text'],
    [t('finished'), (board) => moment(board.finished_at), 'tight'],
  ]);
}

/** @param {Query} question */
function results(question) {
  const outcome = h('div', { role: 'status' });

  /** @type {(boards: Recalled[], hasMore: boolean) => Child} */
  const draw = (boards, hasMore) => {
    const found = t(hasMore ? 'boardsFoundSoFar' : 'boardsFound', { count: number(boards.length) });

    if (!boards.length) return blank(t('noBoards'));
    return [
      h('div', 'heading', h('h2', '', found), holdAllButton(question, outcome)),
      outcome,
      boardTable(boards),
    ];
  };

  return pagedCard('/recall', 'serials', question, draw).catch(problemNotice);
}

/**
 * @param {Visit} visit
 * @returns {Promise<Page>}
 */
export async function recallPage({ query }) {
  const question = {
    ...Object.fromEntries(CONDITIONS.map((name) => [name, query.get(name)])),
    ...periodOf(query),
  };
  const [fields, found] = await Promise.all([
    fieldNames().catch(() => []),
    Object.values(question).some(Boolean) && results(question),
  ]);

  return {
    title: t('recall'),
    content: [heading(t('recall')), muted(t('recallHint')), questionForm(query, fields), found],
  };
}
