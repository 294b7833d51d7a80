import { send } from '../lib/api.js';
import { t } from '../lib/i18n.js';
import { may } from '../lib/session.js';
import { go, path } from '../lib/url.js';
import { askReason } from './ask.js';
import { button } from './controls.js';

/**
 * Puts a board on hold, or releases it, if the role may.
 * @param {string} serial
 * @param {'hold' | 'release'} verb
 */
export function holdButton(serial, verb) {
  const hint = t(verb === 'hold' ? 'holdHint' : 'releaseHint');
  const ask = () =>
    askReason({ title: `${t(verb)}: ${serial}`, hint, label: t(verb) }, async (body) => {
      await send('POST', path`/serials/${serial}/${verb}`, body);
      go();
    });

  return may('POST', `/serials/{serial}/${verb}`) && button(t(verb), ask);
}
