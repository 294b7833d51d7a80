// The jobs, and one job with its units.
import { get, getAll, send } from '../lib/api.js';
import { h } from '../lib/dom.js';
import { moment, NOTHING, number, recipeName } from '../lib/format.js';
import { t, term } from '../lib/i18n.js';
import { caller, may } from '../lib/session.js';
import { go, path, withQuery } from '../lib/url.js';
import { askFirst } from '../components/ask.js';
import {
  button,
  field,
  form,
  input,
  linkButton,
  openDialog,
  requiredSelect,
  select,
  submitButton,
} from '../components/controls.js';
import { blank, card, facts, heading, muted, table } from '../components/layout.js';
import { recipeLink, recordLink, serialLink } from '../components/links.js';
import { problemNotice } from '../components/notice.js';
import { pagedCard } from '../components/paged.js';
import { badge, verdictBadge } from '../components/verdict.js';

const LOOKS = /** @type {const} */ ({
  queued: 'loaded',
  running: 'running',
  done: 'note',
  cancelled: 'aborted',
});

/** @param {{state: JobState}} subject */
const stateBadge = ({ state }) => badge(LOOKS[state], term('jobState', state));

/** @param {number} id */
const jobLink = (id) => h('a', { href: path`#/jobs/${id}` }, `#${id}`);

/** @param {JobSummary} job */
const notPassed = ({ counts }) => counts.fail + counts.error + counts.aborted;

async function askToVerify() {
  /** @type {RecipeSummary[]} */
  const recipes = await getAll('/recipes', 'recipes', { order: 'desc' });
  const choices = recipes.flatMap((recipe, index) =>
    recipe.approved_at ? [[String(index), recipeName(recipe)]] : [],
  );

  /** @param {Record<string, string>} values */
  const post = async ({ recipe, serials = '' }) => {
    const { name, version } = recipes[Number(recipe)];
    const units = serials.split(/\s*\n\s*/).map((serial) => ({ serial }));
    const job = await send('POST', '/jobs', { recipe: name, version, mode: 'verify', units });

    go(path`#/jobs/${job.id}`);
  };

  openDialog(
    t('verifyBoards'),
    muted(t('verifyBoardsHint')),
    form(
      'stack',
      post,
      field(t('recipe'), requiredSelect('recipe', choices)),
      field(t('serialsByLine'), h('textarea', { name: 'serials', rows: 6, required: true })),
      h('div', 'actions', submitButton(t('queueJob'))),
    ),
  );
}

/** @param {JobSummary[]} jobs */
function jobTable(jobs) {
  if (!jobs.length) return blank(t('noJobs'));
  return table(t('jobs'), jobs, [
    [t('job'), (job) => jobLink(job.id), 'tight'],
    [t('state'), stateBadge, 'tight'],
    [t('recipe'), (job) => recipeLink(job.recipe), 'text'],
    [t('mode'), (job) => term('mode', job.mode), 'tight'],
    [t('workOrder'), (job) => job.work_order, 'text'],
    [t('jobUnits'), (job) => number(job.counts.units), 'number'],
    [t('unitsPassed'), (job) => number(job.counts.pass), 'number'],
    [t('unitsNotPassed'), (job) => number(notPassed(job)), 'number'],
    [t('created'), (job) => moment(job.created_at), 'tight'],
    [t('createdBy'), (job) => job.created_by ?? NOTHING],
  ]);
}

/**
 * @param {Visit} visit
 * @returns {Promise<Page>}
 */
export async function jobsPage({ query }) {
  const filter = { state: query.get('state'), work_order: query.get('work_order') };
  const states = Object.keys(LOOKS).map((state) => [state, term('jobState', state)]);

  return {
    title: t('jobs'),
    content: [
      heading(t('jobs'), may('POST', '/jobs') && button(t('verifyBoards'), askToVerify)),
      form(
        'card filters',
        (values) => go(withQuery('#/jobs', values)),
        field(t('state'), select('state', [['', t('any')], ...states], filter.state)),
        field(t('workOrder'), input('work_order', filter.work_order)),
        h('div', 'actions', submitButton(t('search')), linkButton(t('clear'), '#/jobs')),
      ),
      await pagedCard('/jobs', 'jobs', filter, jobTable).catch(problemNotice),
    ],
  };
}

/** @param {Job} job */
function cancelButton({ id, state, mode, cancelled_by: cancelledBy }) {
  const words = { title: t('jobNumber', { id }), hint: t('cancelJobHint'), label: t('cancelJob') };
  const cancel = () => send('POST', path`/jobs/${id}/cancel`).then(() => go());

  return (
    (state === 'queued' || state === 'running') &&
    !cancelledBy &&
    may('POST', '/jobs/{id}/cancel') &&
    (mode === 'verify' || !caller()?.verify_only) &&
    button(t('cancelJob'), () => askFirst(words, cancel))
  );
}

/** @param {JobUnit[]} units */
function unitTable(units) {
  return table(t('jobUnits'), units, [
    [t('serial'), (unit) => serialLink(unit.serial), 'text'],
    [t('slot'), (unit) => unit.slot ?? t('anySlot')],
    [t('state'), (unit) => (unit.record ? verdictBadge(unit) : stateBadge(unit)), 'tight'],
    [t('outcome'), (unit) => unit.code && term('cause', unit.code)],
    [t('record'), (unit) => unit.record && recordLink(unit.record), 'tight'],
  ]);
}

/**
 * @param {Visit} visit
 * @returns {Promise<Page>}
 */
export async function jobPage({ parameters: [id] }) {
  /** @type {Job} */
  const job = await get(path`/jobs/${id}`);
  const title = t('jobNumber', { id });

  return {
    title,
    content: [
      heading(
        [title, ' ', stateBadge(job)],
        button(t('refresh'), () => go()),
        cancelButton(job),
      ),
      card(
        t('details'),
        facts([
          [t('recipe'), recipeLink(job.recipe)],
          [t('mode'), term('mode', job.mode)],
          [t('workOrder'), job.work_order],
          [t('lot'), job.lot],
          [t('operator'), job.operator],
          [t('created'), moment(job.created_at)],
          [t('createdBy'), job.created_by],
          [t('finished'), job.finished_at && moment(job.finished_at)],
          [t('cancelledBy'), job.cancelled_by],
          [t('retryOf'), job.retry_of && jobLink(job.retry_of)],
          [t('unitsPassed'), number(job.counts.pass)],
          [t('unitsNotPassed'), number(notPassed(job))],
        ]),
      ),
      card(t('jobUnits'), unitTable(job.units)),
    ],
  };
}
