import { open, Problem } from '../lib/api.js';
import { fill, h } from '../lib/dom.js';
import { t } from '../lib/i18n.js';
import { keepToken } from '../lib/session.js';
import { checkbox, field, form, input, submitButton } from '../components/controls.js';
import { problemNotice } from '../components/notice.js';

/** @returns {Page} */
export function signInPage() {
  const outcome = h('div');
  const secret = input('token', '', { type: 'password', required: true, 'data-focus': true });

  /** @param {Record<string, string>} values */
  const signIn = async ({ token = '', lasting }) => {
    try {
      if (!/^[!-~]+$/.test(token)) throw new Problem({ code: 'not_a_token' });
      await open('/me', { bearer: token });
      keepToken(token, Boolean(lasting));
      if (location.hash === '#/sign-in') history.replaceState(null, '', '#/');
      location.reload();
    } catch (error) {
      const refused = error instanceof Problem && error.code === 'unauthorized';

      fill(outcome, problemNotice(refused ? new Problem({ code: 'not_a_token' }) : error));
      secret.select();
    }
  };

  return {
    title: t('signIn'),
    content: form(
      'card sign-in',
      signIn,
      h('h1', '', t('signIn')),
      field(t('token'), secret, t('tokenHint')),
      checkbox(t('staySignedIn'), { name: 'lasting' }),
      outcome,
      submitButton(t('signIn')),
    ),
  };
}
