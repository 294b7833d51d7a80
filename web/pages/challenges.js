// The challenge boards, and how each slot's check stands.
import { getAll, send } from '../lib/api.js';
import { h } from '../lib/dom.js';
import { moment, NOTHING, recipeName } from '../lib/format.js';
import { t, term } from '../lib/i18n.js';
import { may } from '../lib/session.js';
import { go, path } from '../lib/url.js';
import { askReason } from '../components/ask.js';
import {
  button,
  field,
  form,
  input,
  requiredSelect,
  submitButton,
} from '../components/controls.js';
import { blank, card, heading, mono, muted, table } from '../components/layout.js';
import { recipeLink, serialLink } from '../components/links.js';
import { panel } from '../components/panels.js';
import { badge } from '../components/verdict.js';

const PASSES_OF_VERIFY = ['verified', 'tested'];
const LOOKS = /** @type {const} */ ({
  ok: 'pass',
  due_soon: 'note',
  overdue: 'error',
  wrong: 'fail',
});

/** @param {Outcome} outcome */
const expectation = ({ verdict, code }) => `${term('look', verdict)}: ${term('cause', code)}`;

/** @param {ChallengeBoard} board */
function removeButton({ serial }) {
  const label = t('removeChallenge');
  const words = { title: `${label}: ${serial}`, hint: t('removeChallengeHint'), label };
  const ask = () =>
    askReason(words, async (body) => {
      await send('POST', path`/challenge-boards/${serial}/remove`, body);
      go();
    });

  return may('POST', '/challenge-boards/{serial}/remove') && button(label, ask);
}

async function registerCard() {
  /** @type {[RecipeRef[], Outcome[]]} */
  const [recipes, codes] = await Promise.all([
    getAll('/recipes', 'recipes', { state: 'approved' }),
    getAll('/codes', 'codes'),
  ]);
  const outcomes = codes.filter(
    ({ verdict, code }) => verdict === 'fail' || PASSES_OF_VERIFY.includes(code),
  );
  /** @param {Record<string, string>} values */
  const register = async ({ serial, recipe, outcome, note }) => {
    const { name, version } = recipes[Number(recipe)];
    const { verdict, code } = outcomes[Number(outcome)];
    const body = { recipe: name, version, verdict, code, note };

    await send('PUT', path`/challenge-boards/${serial}`, body);
    go();
  };
  /** @type {(name: string, labels: string[]) => HTMLElement} */
  const choice = (name, labels) =>
    requiredSelect(
      name,
      labels.map((label, i) => [String(i), label]),
    );

  return card(
    t('registerChallenge'),
    muted(t('registerChallengeHint')),
    form(
      'row',
      register,
      field(t('serial'), input('serial', '', { required: true })),
      field(t('recipe'), choice('recipe', recipes.map(recipeName))),
      field(t('expectedResult'), choice('outcome', outcomes.map(expectation))),
      field(t('challengeNote'), input('note', '', { maxlength: 200 })),
      submitButton(t('registerChallenge')),
    ),
  );
}

/** @param {({id: string} & NonNullable<Slot['challenge']>)[]} slots */
function slotsCard(slots) {
  return card(
    t('slotChecks'),
    table(t('slotChecks'), slots, [
      [t('slot'), ({ id }) => id],
      [
        t('state'),
        ({ state, stopped }) => [
          badge(LOOKS[state], term('challenge', state)),
          stopped && h('span', 'tag', term('look', 'stopped')),
        ],
      ],
      [t('checkDue'), ({ due_at: due }) => (due ? moment(due) : NOTHING)],
      [t('boardsToScan'), ({ to_scan: serials }) => mono(serials.join(', '))],
    ]),
  );
}

/** @param {ChallengeBoard[]} boards */
function boardTable(boards) {
  return table(t('challengeBoards'), boards, [
    [t('serial'), ({ serial }) => serialLink(serial), 'text'],
    [t('recipe'), ({ recipe }) => recipeLink(recipe), 'text'],
    [t('expectedResult'), expectation],
    [t('challengeNote'), ({ note }) => note, 'text'],
    [t('registered'), (board) => [moment(board.registered_at), ' ', board.registered_by]],
    [t('removeChallenge'), removeButton, 'tight'],
  ]);
}

/**
 * @param {Visit} visit
 * @returns {Promise<Page>}
 */
export async function challengesPage({ signal }) {
  const boards = await getAll('/challenge-boards', 'challenge_boards');

  return {
    title: t('challengeBoards'),
    content: [
      heading(t('challengeBoards')),
      h('div', 'card', boards.length ? boardTable(boards) : blank(t('noChallengeBoards'))),
      may('PUT', '/challenge-boards/{serial}') && (await registerCard()),
      panel(
        signal,
        ({ slots }) => slots.flatMap(({ id, challenge }) => (challenge ? { id, ...challenge } : [])),
        (slots) => slots.length > 0 && slotsCard(slots),
      ),
    ],
  };
}
