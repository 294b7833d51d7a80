// Drives Debian's Chromium. A test fails if its page logs an error that it did not expect.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { after } from 'node:test';

import axe from 'axe-core';
import { chromium } from 'playwright-core';

import { scratchFolder, startStation, until } from '../../system/support/index.mjs';

export * from '../../system/support/index.mjs';

const WAIT_LIMIT_MS = 60_000;

/** Text that would show as an image, and run a script, if a page took it for markup. */
export const MARKUP = '<img src=x onerror=alert(1)>';

let browser;
const stations = [];

after(async () => {
  await (await browser)?.close();
  await Promise.all(stations.map((station) => station.stop()));
});

/** A station that is stopped when the test file ends. */
export async function newStation(options) {
  const station = await startStation(options);
  stations.push(station);
  return station;
}

function launch() {
  const executablePath = process.env.PATH.split(delimiter)
    .map((folder) => join(folder, 'chromium'))
    .find(existsSync);

  assert.ok(executablePath, 'chromium is not on PATH; tools/test.sh installs it');
  return chromium.launch({ executablePath });
}

/**
 * Opens a page of a station in a browser profile of its own. Options are Playwright's for a
 * context, and `prepare(page)`, which runs first. `allowErrors` matches the console errors that the
 * test provokes: Chromium logs each refused request as one.
 */
export async function visit(t, station, route = '/', { allowErrors, prepare, ...options } = {}) {
  const context = await (
    await (browser ??= launch())
  ).newContext({
    viewport: { width: 1280, height: 720 },
    locale: 'en-GB',
    timezoneId: 'UTC',
    reducedMotion: 'reduce',
    ...options,
  });
  const page = await context.newPage();
  const errors = [];

  context.setDefaultTimeout(WAIT_LIMIT_MS);
  page.on('pageerror', (error) => errors.push(error.stack));
  page.on('dialog', (dialog) => errors.push(`a script opened a dialog: ${dialog.message()}`));
  page.on('console', (message) => {
    if (message.type() === 'error' && !allowErrors?.test(message.text()))
      errors.push(`${message.text()} ${message.location().url}`);
  });
  page.on('request', (request) => {
    if (new URL(request.url()).origin !== station.url) errors.push(`it asked for ${request.url()}`);
  });
  t.after(async () => {
    const logged = [...errors];
    await context.close();
    assert.deepEqual(logged, []);
  });

  await prepare?.(page);
  await page.goto(`${station.url}/#${route}`);
  await page.locator('h1').waitFor();
  return page;
}

/** Goes to another page, and waits until it is drawn. */
export async function goTo(page, route) {
  await page.evaluate((hash) => {
    if (location.hash === `#${hash}`) return null;

    const drawn = new Promise((done) => addEventListener('hashchange', done, { once: true }));
    location.hash = hash;
    return drawn.then(() => {});
  }, route);
  await page.locator('h1').waitFor();
}

/** Waits until an element's text, with its blanks folded, matches. */
export async function shows(locator, wanted) {
  let text;
  const matches = async () => {
    text = (await locator.allInnerTexts()).join(' ').replace(/\s+/g, ' ');
    return wanted instanceof RegExp ? wanted.test(text) : text.includes(wanted);
  };

  await until(matches, wanted, WAIT_LIMIT_MS).catch(() =>
    assert.fail(`${locator} never showed ${wanted}, but: ${text}`),
  );
}

export const tile = (page, slot) => page.locator(`.tile[data-slot="${slot}"]`);
export const card = (page, name) => page.getByRole('region', { name, exact: true });
export const press = (scope, name) => scope.getByRole('button', { name, exact: true }).click();
export const follow = (scope, name) => scope.getByRole('link', { name, exact: true }).click();
export const fieldOf = (scope, label) =>
  scope.getByLabel(label, { exact: true }).and(scope.locator('input, select, textarea'));

export async function signIn(page, token) {
  await fieldOf(page, 'Token').fill(token);
  await press(page.getByRole('main'), 'Sign in');
  await page.getByRole('button', { name: 'Sign out' }).waitFor();
}

/** Presses a button, and gives the `{name, text}` of the file that it saves. */
export async function saved(page, label) {
  const [download] = await Promise.all([page.waitForEvent('download'), press(page, label)]);

  return { name: download.suggestedFilename(), text: readFileSync(await download.path(), 'utf8') };
}

/** Requires that axe-core finds nothing serious, and that the page does not scroll sideways. */
export async function audit(page) {
  if (!(await page.evaluate(() => 'axe' in window))) await page.evaluate(axe.source);

  const { violations } = await page.evaluate(() =>
    window.axe.run({ resultTypes: ['violations'], preload: false }),
  );
  const serious = violations.filter(({ impact }) => impact === 'serious' || impact === 'critical');
  assert.deepEqual(
    serious.map(({ id, nodes }) => `${id}: ${nodes[0].html} ${nodes[0].failureSummary}`),
    [],
  );
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth - innerWidth), 0);
  assert.equal(await page.locator('main img').count(), 0, 'text became markup');
}

/** Prints the page, and gives `{sheets, text, barcodes}` as Poppler and ZBar read them off it. */
export async function printed(page, format = 'A4') {
  const folder = scratchFolder();
  const run = (command, ...args) =>
    execFileSync(command, args, { cwd: folder, encoding: 'utf8', stdio: 'pipe' });

  writeFileSync(join(folder, 'print.pdf'), await page.pdf({ format }));
  run('pdftoppm', '-r', '200', '-gray', '-singlefile', 'print.pdf', 'sheet');

  const text = run('pdftotext', '-layout', 'print.pdf', '-');
  return {
    sheets: text.split('\f').length - 1,
    text,
    barcodes: () => decode(join(folder, 'sheet.pgm')),
  };
}

export function decode(...images) {
  return execFileSync('zbarimg', ['--quiet', '--raw', '--nodbus', ...images], { encoding: 'utf8' })
    .split('\n')
    .slice(0, -1);
}
