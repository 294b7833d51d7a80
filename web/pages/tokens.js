// Every token that was made, and the making of a new one.
import { get, Problem, send } from '../lib/api.js';
import { h } from '../lib/dom.js';
import { moment, NOTHING } from '../lib/format.js';
import { t, term } from '../lib/i18n.js';
import { caller, keepToken, may } from '../lib/session.js';
import { go, path, withQuery } from '../lib/url.js';
import { askFirst } from '../components/ask.js';
import {
  button,
  field,
  form,
  input,
  openDialog,
  requiredSelect,
  select,
  submitButton,
} from '../components/controls.js';
import { blank, heading, table } from '../components/layout.js';
import { notice } from '../components/notice.js';
import { badge } from '../components/verdict.js';

const ROLES = ['viewer', 'operator', 'mes', 'engineer', 'quality', 'admin'];
const LIFETIMES = ['12h', '7d', '30d', '90d', '365d'];
const LOOKS = /** @type {const} */ ({ valid: 'pass', expired: 'aborted', revoked: 'disabled' });

/** @param {Token & {token: string}} made */
function showSecret({ holder, token }) {
  const secret = input('token', token, { readonly: true, class: 'mono' });
  const dialog = openDialog(holder, notice('error', t('tokenOnce')), field(t('token'), secret));

  secret.select();
  dialog.addEventListener('close', () => (caller()?.has_token ? go() : location.reload()));
}

/** A demo's first token closes it. So that one is an admin's, and signs this page in. */
function newTokenForm() {
  const isFirst = !caller()?.has_token;
  const roles = (isFirst ? ['admin'] : ROLES).map((role) => [role, term('role', role)]);
  const lifetimes = LIFETIMES.map((lifetime) => [lifetime, term('lifetime', lifetime)]);

  /** @param {Record<string, string>} values */
  const make = async (values) => {
    const made = await send('POST', '/tokens', values);

    if (isFirst) keepToken(made.token, false);
    showSecret(made);
  };

  return [
    isFirst && notice('error', t('firstToken')),
    form(
      'card filters',
      make,
      field(t('name'), input('name', '', { required: true, maxlength: 64 })),
      field(t('role'), requiredSelect('role', roles)),
      field(t('expires'), select('expires_at', [['', t('never')], ...lifetimes])),
      h('div', 'actions', submitButton(t('makeToken'))),
    ),
  ];
}

/** @param {Token} token */
function revokeButton({ holder }) {
  const hint = t(holder === caller()?.holder ? 'revokeOwnHint' : 'revokeHint');
  const words = { title: `${t('revoke')}: ${holder}`, hint, label: t('revoke') };
  const revoke = () => send('DELETE', path`/tokens/${holder}`).then(() => go());

  return button(t('revoke'), () => askFirst(words, revoke));
}

/** @param {Token} token */
function endOf({ state, revoked_at: revokedAt, expires_at: expiresAt }) {
  const time = state === 'revoked' ? revokedAt : expiresAt;

  return time ? moment(time) : t('never');
}

/** @param {Token} token */
function holderLink({ name, holder }) {
  const actor = holder === name ? `${name}:1` : holder;

  return h('a', { href: withQuery('#/audit', { actor }) }, holder);
}

/** @param {Token[]} tokens */
function tokenTable(tokens) {
  /** @param {Token} token */
  const hasEnded = (token) => Number(token.state !== 'valid');

  if (!tokens.length) return blank(t('noTokens'));
  return table(
    t('tokens'),
    tokens.toReversed().sort((a, b) => hasEnded(a) - hasEnded(b)),
    [
      [t('name'), holderLink, 'text'],
      [t('role'), (token) => term('role', token.role), 'tight'],
      [t('state'), ({ state }) => badge(LOOKS[state], term('tokenState', state)), 'tight'],
      [t('created'), (token) => moment(token.created_at), 'tight'],
      [t('createdBy'), (token) => token.created_by ?? NOTHING, 'text'],
      [t('tokenEnds'), endOf, 'tight'],
      [t('change'), (token) => (hasEnded(token) ? NOTHING : revokeButton(token)), 'tight'],
    ],
  );
}

/** @returns {Promise<Page>} */
export async function tokensPage() {
  if (!may('GET', '/tokens')) throw new Problem({ code: 'not_for_role' });

  const { tokens } = await get('/tokens', { all: true });
  return {
    title: t('tokens'),
    content: [heading(t('tokens')), newTokenForm(), h('div', 'card', tokenTable(tokens))],
  };
}
