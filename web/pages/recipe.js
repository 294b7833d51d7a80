// One version of a recipe: what it changes, what is risky about it, and its approval.
import { get, getAll, send } from '../lib/api.js';
import { fill, h } from '../lib/dom.js';
import { moment, recipeName } from '../lib/format.js';
import { t, term } from '../lib/i18n.js';
import { caller, may } from '../lib/session.js';
import { go, path, withQuery } from '../lib/url.js';
import {
  button,
  checkbox,
  downloadButton,
  field,
  form,
  input,
  linkButton,
  openDialog,
  select,
  submitButton,
} from '../components/controls.js';
import { diffTables } from '../components/differences.js';
import { findingsCard } from '../components/findings.js';
import { card, facts, foldedCard, heading, mono, muted } from '../components/layout.js';
import { explain, notice, problemNotice, stationSays } from '../components/notice.js';
import { protectionSheet } from '../components/protections.js';
import { stateBadge } from '../components/recipe-state.js';
import { namedValues } from '../components/record-facts.js';
import { fieldName, settingsTable } from '../components/settings.js';

/** The details have a place of their own for these. Any other member is listed after them. */
const PLACED = ['variant', 'manu_data', 'serial_pattern', 'product', 'options', 'keys'];

/** @param {RecipeRef} recipe */
function routeOf({ name, version }) {
  return path`/recipes/${name}/${version}`;
}

/** @type {(at: string | null, by: string | null) => Child} */
const whenAndWho = (at, by) => at && [moment(at), by && ` · ${by}`];

/**
 * @param {Rule} rule
 * @returns {[string, Child]}
 */
const memberFact = ({ member, items }) => [
  term('member', member),
  items.map(({ item, after }) => h('p', '', item && [fieldName(item), ' = '], after)),
];

/**
 * @param {Recipe} recipe
 * @param {Diff} fromBlank
 */
function detailsCard(recipe, { keys, rules }) {
  const layout = recipe.manu_data?.map(({ field: name, length }) =>
    length ? `${name} (${length})` : name,
  );

  return card(
    t('details'),
    facts([
      [t('part'), recipe.part.toUpperCase()],
      [t('variant'), recipe.variant?.toUpperCase()],
      [t('uploaded'), whenAndWho(recipe.created_at, recipe.created_by)],
      [t('approved'), whenAndWho(recipe.approved_at, recipe.approved_by)],
      [t('approvalReason'), recipe.approval_reason],
      [t('approvedOn'), recipe.approved_on],
      [t('copiedFrom'), recipe.copied_from],
      [t('copied'), whenAndWho(recipe.copied_at, recipe.copied_by)],
      [t('retired'), whenAndWho(recipe.retired_at, recipe.retired_by)],
      [t('retirementReason'), recipe.retirement_reason],
      [t('retiredOn'), recipe.retired_on],
      [t('unitData'), layout?.join(', ')],
      [t('serialPattern'), recipe.serial_pattern && mono(recipe.serial_pattern)],
      [t('requiredGtin'), recipe.product?.gtin?.join(', ')],
      [t('requiredPartNumber'), recipe.product?.part_number?.join(', ')],
      [term('member', 'keys'), keys !== 'none' && term('keys', keys)],
      [t('keySet'), recipe.key_set && mono(recipe.key_set)],
      ...namedValues(recipe.options ?? {}),
    ]),
    h(
      'div',
      'long',
      facts([
        ...rules.filter(({ member }) => !PLACED.includes(member)).map(memberFact),
        [t('recipeHash'), mono(recipe.hash)],
        [
          t('consentsGiven'),
          recipe.consents.length > 0 &&
            recipe.consents.map(({ code, at, by }) =>
              h('p', '', mono(code), ' · ', whenAndWho(at, by)),
            ),
        ],
      ]),
    ),
  );
}

/**
 * @param {Recipe} recipe
 * @param {RecipeSummary[]} versions newest first
 */
async function differencesCard(recipe, versions) {
  const others = versions.filter(({ version }) => version !== recipe.version);
  const choices = [
    ['', t('blankChip')],
    ...others.map((other) => [String(other.version), recipeName(other)]),
  ];
  // Against a draft, a change that nobody has approved would not show.
  const base = others.find(({ version, approved_at: at }) => at && version < recipe.version);
  const chooser = select('against', choices, String(base?.version ?? ''));
  const body = h('div', 'stack');
  const draw = async () => {
    const version = chooser.value;
    const content = await get(`${routeOf(recipe)}/diff`, { version }).then(
      diffTables,
      problemNotice,
    );

    if (version === chooser.value) fill(body, content);
  };

  chooser.addEventListener('change', draw);
  await draw();
  return card(t('differences'), h('div', 'row', field(t('compareWith'), chooser)), body);
}

const reasonField = () => field(t('reasonOrChange'), input('reason'));

/** @param {string | null | undefined} holder of a token, such as "lena" or "lena:2" */
const personOf = (holder) => holder?.split(':')[0];

/**
 * Each kind of risk has a box of its own, and none is ticked beforehand.
 * @param {Recipe} recipe
 */
async function approvalCard(recipe) {
  if (!may('POST', '/recipes/{name}/{version}/approve'))
    return notice('loaded', t('awaitsApproval'));

  const { second_person: needsSecond } = await get('/station');
  if (needsSecond && personOf(recipe.created_by) === personOf(caller()?.name))
    return card(t('approval'), notice('loaded', t('secondPerson')));

  const risks = recipe.findings.filter(({ severity }) => severity === 'consent');
  const codes = [...new Set(risks.map(({ code }) => code))];
  const approve = submitButton(t('approve'));
  const boxes = codes.map((code) => {
    const [first, ...rest] = risks.filter((finding) => finding.code === code);
    return checkbox([explain('finding', first), rest.map(({ message }) => stationSays(message))], {
      name: code,
    });
  });
  const consent = form(
    'stack consents',
    async ({ reason, ...accepted }) => {
      await send('POST', `${routeOf(recipe)}/approve`, { accept: Object.keys(accepted), reason });
      go();
    },
    boxes,
    reasonField(),
    h('div', 'actions', approve),
  );
  const update = () =>
    (approve.disabled = consent.querySelector('.check input:not(:checked)') !== null);

  consent.addEventListener('change', update);
  update();
  return card(t('approval'), muted(t(codes.length ? 'consentHint' : 'approvalHint')), consent);
}

/** @param {Recipe} recipe */
function askToRetire(recipe) {
  const retire = async (/** @type {Record<string, string>} */ { reason }) => {
    await send('POST', `${routeOf(recipe)}/retire`, { reason });
    go();
  };

  openDialog(
    t('retireNamed', { recipe: recipeName(recipe) }),
    h('p', '', t('retireWarning')),
    form(
      'stack',
      retire,
      reasonField(),
      h('div', 'actions', h('button', { type: 'submit', class: 'danger' }, t('retire'))),
    ),
  );
}

/**
 * @param {Recipe} recipe
 * @param {Part} part
 */
function actions(recipe, part) {
  const { name, version } = recipe;

  return [
    linkButton(t('records'), withQuery('#/records', { recipe: name, version })),
    downloadButton(
      t('exportGg'),
      `${routeOf(recipe)}/settings.gg.csv`,
      `${name}-v${version}.gg.csv`,
    ),
    part.exports_c &&
      downloadButton(t('exportC'), `${routeOf(recipe)}/settings.c`, `${name}-v${version}.c`),
    may('POST', '/recipes') &&
      linkButton(t('newVersion'), withQuery('#/recipes/new', { name, version })),
    recipe.state !== 'retired' &&
      may('POST', '/recipes/{name}/{version}/retire') &&
      button(t('retire'), () => askToRetire(recipe)),
  ];
}

/**
 * @param {Visit} visit
 * @returns {Promise<Page>}
 */
export async function recipePage({ parameters: [name, version] }) {
  const route = routeOf({ name, version: Number(version) });
  /** @type {[Recipe, PartValues, RecipeSummary[], Diff, Protections]} */
  const [recipe, part, versions, fromBlank, sheet] = await Promise.all([
    get(route),
    get(`${route}/fields`),
    getAll(path`/recipes/${name}`, 'recipes', { order: 'desc' }),
    get(`${route}/diff`),
    get(`${route}/protections`),
  ]);

  return {
    title: recipeName(recipe),
    content: [
      heading([recipeName(recipe), ' ', stateBadge(recipe)], actions(recipe, part)),
      !part.permanent && notice('note', t('notPermanent')),
      detailsCard(recipe, fromBlank),
      findingsCard(recipe.findings),
      await differencesCard(recipe, versions),
      card(
        t('protections'),
        protectionSheet(sheet),
        h('div', 'actions', linkButton(t('openSheet'), `#${route}/protections`)),
      ),
      foldedCard(t('allSettings'), (body) => fill(body, settingsTable(part.fields))),
      recipe.state === 'draft' && (await approvalCard(recipe)),
    ],
  };
}
