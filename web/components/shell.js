// What surrounds every page: the menu, and the banners that no page may hide.
import { lineIsRunning, loadBoard, mayDemonstrate, runLine, stopLine } from '../lib/demo.js';
import { h, redraw } from '../lib/dom.js';
import { clock } from '../lib/format.js';
import { languages, locale, setLanguage, t, term } from '../lib/i18n.js';
import { isLost, watch } from '../lib/live.js';
import { caller, may, signOut } from '../lib/session.js';
import { button, linkButton } from './controls.js';
import { icon } from './icon.js';
import { complain } from './notice.js';

let stationName = 'otpstation';
/** @type {number | null} */
let lostAt = null;

/** @param {string} route */
function menu(route) {
  const section = route.split('/')[1] ?? '';
  const entries = [
    ['', t('status')],
    ...(may('POST', '/slots/{id}/load') ? [['operator', t('operatorPage')]] : []),
    ['jobs', t('jobs')],
    ['records', t('records')],
    ['recipes', t('recipes')],
    ['quality', t('quality')],
    ['recall', t('recall')],
    ['holds', t('holds')],
    ...(may('GET', '/audit') ? [['audit', t('auditLog')]] : []),
    ...(may('GET', '/tokens') ? [['tokens', t('tokens')]] : []),
  ];

  return h(
    'nav',
    '',
    entries.map(([name, label]) =>
      h('a', { href: `#/${name}`, 'aria-current': name === section && 'page' }, label),
    ),
  );
}

function account() {
  const me = caller();
  const others = languages.filter(({ tag }) => tag !== locale());

  return h(
    'div',
    'account',
    me?.has_token && [
      h('span', 'who', `${me.name} · ${term('role', me.role)}`),
      button(t('signOut'), signOut),
    ],
    me && !me.has_token && me.role !== 'admin' && linkButton(t('signIn'), '#/sign-in'),
    others.map((language) =>
      button(language.name, () => setLanguage(language), { lang: language.tag }),
    ),
  );
}

function demoButtons() {
  const showState = () => toggle.setAttribute('aria-pressed', String(lineIsRunning()));
  const toggle = button(t('demoLine'), () => {
    if (lineIsRunning()) stopLine();
    else runLine().catch(complain).finally(showState);
    showState();
  });
  /** @type {(label: string, faulty: boolean) => Child} */
  const loader = (label, faulty) =>
    h('button', { onclick: () => loadBoard(faulty).catch(complain) }, label);

  showState();
  return h('div', 'actions', loader(t('demoGood'), false), loader(t('demoFaulty'), true), toggle);
}

/** @param {number | null} since */
function lostBanner(since) {
  return (
    since !== null &&
    h(
      'p',
      'lost',
      icon('error'),
      h('strong', '', t('lost')),
      h('span', '', t('lostSince', { time: clock(since) })),
    )
  );
}

/**
 * @param {string} route
 * @param {boolean} simulated
 * @param {AbortSignal} signal
 */
export function shell(route, simulated, signal) {
  const name = h('span');
  const pulse = h('span', 'pulse');
  const alert = h('div', { role: 'alert' });
  const main = h('main', { tabindex: -1 });
  const header = h(
    'header',
    '',
    h(
      'div',
      'bar',
      h('a', { class: 'brand', href: '#/' }, h('img', { src: 'icon.svg', alt: '' }), name),
      caller() && [menu(route), pulse],
      account(),
    ),
    simulated &&
      h(
        'div',
        'simulated',
        h('p', '', h('strong', '', t('simulated')), ' ', h('span', '', t('simulatedWhy'))),
        mayDemonstrate() && demoButtons(),
      ),
    alert,
  );

  watch((status) => {
    stationName = status?.station.name ?? stationName;
    lostAt = isLost() ? (lostAt ?? Date.now()) : null;
    redraw(name, stationName, String);
    redraw(pulse, status !== null, (live) => t(live ? 'live' : 'notLive'));
    pulse.classList.toggle('beating', status !== null);
    redraw(alert, lostAt, lostBanner);
  }, signal);
  return { nodes: [header, main], main };
}
