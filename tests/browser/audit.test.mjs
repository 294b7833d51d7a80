// The pages for recall, holds, jobs, the audit log and tokens.
import assert from 'node:assert/strict';
import { before, test } from 'node:test';

import { verifyAudit } from '../system/support/store.mjs';
import {
  audit,
  fieldOf,
  follow,
  goTo,
  MARKUP,
  newStation,
  press,
  saved,
  shows,
  signIn,
  unit,
  visit,
} from './support/index.mjs';

const COV = 'Protections:COV:Threshold';

let station, admin;

before(async () => {
  station = await newStation({ slots: 3 });
  admin = await station.login('admin');
  await admin.approvedRecipe({ name: 'low', settings: { [COV]: 83 } });
  await admin.approvedRecipe({ name: 'high', settings: { [COV]: 87 } });
  await admin.run({ recipe: 'low', units: [unit('L1', 1)] });
  await admin.run({ recipe: 'high', lot: MARKUP, units: [unit('H1', 2), unit('H2', 3)] });
});

async function signedIn(t, route, token, options) {
  const page = await visit(t, station, route, options);

  await signIn(page, token);
  await page.locator('h1').waitFor();
  return [page, page.getByRole('main'), page.getByRole('dialog')];
}

const tokenOf = async (name, role) => (await admin.post('/tokens', { name, role })).token;

test('quality recalls by a range in volts, holds all, and finds it in the audit log', async (t) => {
  const [page, main, dialog] = await signedIn(t, '/recall', await tokenOf('quinn', 'quality'));

  await fieldOf(page, 'Setting').fill(COV);
  await fieldOf(page, 'Lowest value').fill('4.3');
  await fieldOf(page, 'Unit, such as mV').fill('V');
  await press(main, 'Search');
  await shows(main, /Boards found: 2.*H\d Certain.*H\d Certain/i);
  await press(main, 'Put all on hold');
  await fieldOf(dialog, 'Reason').fill(MARKUP);
  await press(dialog, 'Put on hold');
  await shows(main, 'Boards now on hold: 2');
  await audit(page);

  await goTo(page, '/holds');
  await audit(page);
  await press(main.getByRole('row', { name: 'H1' }), 'Release');
  await fieldOf(dialog, 'Reason').fill('measured');
  await press(dialog, 'Release');
  await main.getByRole('row', { name: 'H1' }).waitFor({ state: 'detached' });
  assert.deepEqual(
    (await admin.get('/holds')).holds.map(({ serial }) => serial),
    ['H2'],
  );

  await goTo(page, '/audit?actor=quinn');
  await shows(main, /quinn Board released H1.*measured.*quinn Recall put on hold.*Boards 2/);
  await audit(page);
  assert.equal((await verifyAudit((await saved(page, 'Signed NDJSON')).text)).entries, 4);
  assert.equal(await page.getByRole('link', { name: 'Tokens' }).count(), 0);
});

test('quality queues and cancels a verify job, and can cancel no other', async (t) => {
  const [page, main, dialog] = await signedIn(t, '/jobs', await tokenOf('queenie', 'quality'));

  await audit(page);
  await press(main, 'Verify boards');
  await fieldOf(dialog, 'Recipe').selectOption('low v1');
  await fieldOf(dialog, 'Serials, one on each line').fill('L1 \n\nL2\n');
  await press(dialog, 'Queue the job');
  await shows(main, /Job 3 Queued.*Verify.*L1 Any slot Queued L2/i);
  await audit(page);
  await press(main, 'Cancel the job');
  await press(dialog, 'Cancel the job');
  await shows(main, /Job 3 Cancelled.*queenie/);

  const { id } = await admin.post('/jobs', { recipe: 'low', units: [{ serial: 'L3' }] });
  await goTo(page, `/jobs/${id}`);
  assert.equal(await main.getByRole('button', { name: 'Cancel the job' }).count(), 0);
});

test('an admin makes a token that expires, and revoking it signs its page out', async (t) => {
  const [page, main, dialog] = await signedIn(t, '/tokens', admin.token);

  await fieldOf(page, 'Name').fill('guest');
  await fieldOf(page, 'Role').selectOption('viewer');
  await fieldOf(page, 'Expires').selectOption('12h');
  await press(main, 'Make a token');
  const token = await fieldOf(dialog, 'Token').inputValue();
  await press(dialog, 'Close');
  await shows(main, /guest viewer Valid/);
  await audit(page);
  assert.ok((await station.as(token).get('/me')).expires_at);

  const [guest, guestMain] = await signedIn(t, '/recall?recipe=low', token, { allowErrors: /401/ });
  await shows(guestMain, /Boards found: 1/i);
  assert.equal(await guest.getByRole('button', { name: 'Put all on hold' }).count(), 0);

  await press(main.getByRole('row', { name: 'guest' }), 'Revoke');
  await press(dialog, 'Revoke');
  await shows(main, /guest viewer Revoked/);
  await guest.getByRole('heading', { name: 'Sign in' }).waitFor();
  await follow(main, 'quinn');
  await shows(main, 'Recall put on hold');
});
