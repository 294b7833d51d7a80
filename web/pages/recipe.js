// One version of a recipe: what it changes, what is risky about it, and its approval.
import { get, getAll, send } from '../lib/api.js';
import { fill, h } from '../lib/dom.js';
import { moment, number, recipeName } from '../lib/format.js';
import { t } from '../lib/i18n.js';
import { may } from '../lib/session.js';
import { go, path, withQuery } from '../lib/url.js';
import {
  button,
  checkbox,
  downloadButton,
  field,
  form,
  linkButton,
  openDialog,
  select,
  submitButton,
} from '../components/controls.js';
import { findingsCard } from '../components/findings.js';
import { blank, card, facts, foldedCard, heading, mono, muted, table } from '../components/layout.js';
import { explain, notice, problemNotice, stationSays } from '../components/notice.js';
import { stateBadge } from '../components/recipe-state.js';
import { namedValues } from '../components/record-facts.js';
import { fieldName, settingsTable } from '../components/settings.js';

/** @param {RecipeRef} recipe */
function routeOf({ name, version }) {
  return path`/recipes/${name}/${version}`;
}

/** @type {(at: string | null, by: string | null) => Child} */
const whenAndWho = (at, by) => at && [moment(at), by && ` · ${by}`];

/** @param {Recipe} recipe */
function detailsCard(recipe) {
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
      [t('retired'), whenAndWho(recipe.retired_at, recipe.retired_by)],
      [t('unitData'), layout?.join(', ')],
      [t('unitFields'), Object.keys(recipe.unit_fields ?? {}).join(', ')],
      [t('serialPattern'), recipe.serial_pattern && mono(recipe.serial_pattern)],
      [t('requiredGtin'), recipe.product?.gtin?.join(', ')],
      [t('requiredPartNumber'), recipe.product?.part_number?.join(', ')],
      [t('calibration'), recipe.calibration && mono(JSON.stringify(recipe.calibration, null, 1))],
      [t('keySet'), recipe.key_set && mono(recipe.key_set)],
      ...namedValues(recipe.options ?? {}),
    ]),
    h(
      'div',
      'long',
      facts([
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

/** @param {Difference[]} differences */
function differenceTable(differences) {
  if (!differences.length) return blank(t('noDifferences'));
  return [
    muted(t('differenceCount', { count: number(differences.length) })),
    h(
      'div',
      'tall',
      table(t('differences'), differences, [
        [t('setting'), (row) => fieldName(row.field), 'key'],
        [t('before'), (row) => h('span', 'muted', row.from_shown ?? t('asFound')), 'text'],
        [t('after'), (row) => h('strong', '', row.to_shown ?? t('asFound')), 'text'],
        [
          t('bitsChanged'),
          (row) => row.bits.map(({ name, from, to }) => h('span', 'tag', `${name} ${from}→${to}`)),
          'text',
        ],
      ]),
    ),
  ];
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
  const chooser = select('against', choices, String(recipe.version - 1));
  const body = h('div', 'stack');
  const draw = async () => {
    const version = chooser.value;
    const content = await get(`${routeOf(recipe)}/diff`, { version }).then(
      ({ differences }) => differenceTable(differences),
      problemNotice,
    );

    if (version === chooser.value) fill(body, content);
  };

  chooser.addEventListener('change', draw);
  await draw();
  return card(t('differences'), h('div', 'row', field(t('compareWith'), chooser)), body);
}

/**
 * Each kind of risk has a box of its own, and none is ticked beforehand.
 * @param {Recipe} recipe
 */
function approvalCard(recipe) {
  if (!may('POST', '/recipes/{name}/{version}/approve'))
    return notice('loaded', t('awaitsApproval'));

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
    async (accepted) => {
      await send('POST', `${routeOf(recipe)}/approve`, { accept: Object.keys(accepted) });
      go();
    },
    boxes,
    h('div', 'actions', approve),
  );
  const update = () => (approve.disabled = consent.querySelector('input:not(:checked)') !== null);

  consent.addEventListener('change', update);
  update();
  return card(t('approval'), muted(t(codes.length ? 'consentHint' : 'approvalHint')), consent);
}

/** @param {Recipe} recipe */
function askToRetire(recipe) {
  const retire = async () => {
    await send('POST', `${routeOf(recipe)}/retire`);
    go();
  };

  openDialog(
    t('retireNamed', { recipe: recipeName(recipe) }),
    h('p', '', t('retireWarning')),
    h('div', 'actions', button(t('retire'), retire, { class: 'danger' })),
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
  /** @type {[Recipe, PartValues, RecipeSummary[]]} */
  const [recipe, part, versions] = await Promise.all([
    get(route),
    get(`${route}/fields`),
    getAll(path`/recipes/${name}`, 'recipes', { order: 'desc' }),
  ]);

  return {
    title: recipeName(recipe),
    content: [
      heading([recipeName(recipe), ' ', stateBadge(recipe)], actions(recipe, part)),
      !part.permanent && notice('note', t('notPermanent')),
      detailsCard(recipe),
      findingsCard(recipe.findings),
      await differencesCard(recipe, versions),
      foldedCard(t('allSettings'), (body) => fill(body, settingsTable(part.fields))),
      recipe.state === 'draft' && approvalCard(recipe),
    ],
  };
}
