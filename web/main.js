// Finds out who is there, and then shows the page that the address names.
import { get, Problem } from './lib/api.js';
import { fill } from './lib/dom.js';
import { locale, onLanguage, t } from './lib/i18n.js';
import { stayConnected, watch } from './lib/live.js';
import { caller, forgetToken, setCaller, setStationTime, token } from './lib/session.js';
import { findPage } from './pages/index.js';
import { signInPage } from './pages/sign-in.js';
import { heading } from './components/layout.js';
import { problemNotice } from './components/notice.js';
import { shell } from './components/shell.js';

const RETRY_MS = 2000;

let leave = new AbortController();

/**
 * @param {unknown} error
 * @returns {Page}
 */
function troublePage(error) {
  return { title: t('cannotShow'), content: [heading(t('cannotShow')), problemNotice(error)] };
}

/**
 * @param {boolean} simulated
 * @param {(visit: Visit) => Page | Promise<Page>} [only] a page to show whatever the address
 */
async function show(simulated, only) {
  const [route, query] = location.hash.slice(1).split('?');

  leave.abort();
  const { signal } = (leave = new AbortController());

  // The old page has stopped following the station, so it must not stay while the new one loads.
  const { nodes, main } = shell(route, simulated, signal);
  document.documentElement.lang = locale();
  fill(document.body, nodes);

  const visit = { parameters: [], query: new URLSearchParams(query), signal };
  const page = await Promise.resolve(visit)
    .then(only ?? findPage(route))
    .catch(troublePage);
  if (signal.aborted) return;

  document.title = `${page.title} · otpstation`;
  document.body.dataset.layout = page.layout ?? 'document';
  fill(main, page.content);
  /** @type {HTMLElement} */ (main.querySelector('[data-focus]') ?? main).focus({
    preventScroll: true,
  });
}

/** @returns {Promise<Access>} */
async function introduce() {
  /** @type {Access} */
  const access = await get('/access');

  try {
    if (token() || !access.token_required) {
      setCaller(await get('/me'));
      setStationTime(await get('/station'));
    }
  } catch (error) {
    if (!(error instanceof Problem && error.code === 'unauthorized' && token())) throw error;
    forgetToken();
    return introduce();
  }
  return access;
}

/** A screen on a wall outlives an upgrade, or a demo that gives way to a real station. */
function reloadWithStation() {
  let known = '';

  watch((status) => {
    if (!status) return;
    known ||= JSON.stringify(status.station);
    if (known !== JSON.stringify(status.station)) location.reload();
  }, new AbortController().signal);
}

async function start() {
  const { simulated } = await introduce();
  const draw = () => show(simulated, caller() ? undefined : signInPage);

  addEventListener('hashchange', draw);
  onLanguage(draw);
  if (caller()) {
    reloadWithStation();
    stayConnected();
  }
  await draw();
}

function keepStarting() {
  start().catch((error) => {
    show(false, () => troublePage(error));
    setTimeout(keepStarting, RETRY_MS);
  });
}

keepStarting();
