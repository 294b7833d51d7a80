// One recipe on several stations. A and B name each other; C names B, but B does not name C.
import assert from 'node:assert/strict';
import { createHash, createPrivateKey, sign } from 'node:crypto';
import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';

import { assertProblem, unit } from './support/client.mjs';
import { root, runProgram, scratchFolder, startStation } from './support/index.mjs';
import { CUV, derivedKeys, pack, SECURITY } from './support/packs.mjs';

const DAY_MS = 24 * 60 * 60 * 1000;

const ctl = (client, ...args) =>
  runProgram('otpctl', args, {
    env: { OTPSTATION_URL: client.url, OTPSTATION_TOKEN: client.token ?? '' },
  });

const titled = (name, more = '') => `[station]\nname = ${name}\n${more}\n`;
const [a, b, c] = await Promise.all(
  ['a', 'b', 'c'].map((name) => startStation({ slots: 1, config: titled(name) })),
);
after(() => Promise.all([a, b, c].map((station) => station.stop())));

// What `otpctl peers` prints goes into the other's file as it is.
const [nameA, nameB, nameC] = await Promise.all(
  [a, b, c].map(async (station) => /^#.*/ms.exec((await ctl(station, 'peers')).stdout)[0]),
);
await Promise.all([
  a.restart({ config: titled('a') + nameB + nameC }),
  b.restart({ config: titled('b', 'second_person = yes') + nameA }),
  c.restart({ config: titled('c') + nameB }),
]);

const ada = await a.login('admin', 'ada');
const quinn = a.as((await ada.post('/tokens', { name: 'quinn', role: 'quality' })).token);
const bo = await b.login('admin', 'bo');

const upload = (client, name, settings = {}, more = derivedKeys) =>
  client.post('/recipes', { part: 'bq76952', ...pack(name, settings, more) });
const approved = async (...args) => quinn.approve(await upload(ada, ...args));
const bundleOf = (name, to = 'b') => quinn.post(`/recipes/${name}/1/bundle`, { to });
const offer = (body) => bo.request('POST', '/bundles', { body });
const keyFile = (station, { key_set }) => join(station.stateDir, 'keys', `${key_set}.json`);

/** Signs a bundle with A's key, as docs/stations.md says: for what A itself would never send. */
function signedByA({ signature: _, ...bundle }) {
  const sorted = (_key, value) =>
    value?.constructor === Object
      ? Object.fromEntries(Object.entries(value).sort(([x], [y]) => (x < y ? -1 : 1)))
      : value;
  const hash = createHash('sha256').update(JSON.stringify(bundle, sorted)).digest('hex');
  const seed = readFileSync(join(a.stateDir, 'keys/signing.key'), 'utf8');
  const der = Buffer.from(`302e020100300506032b657004220420${seed}`, 'hex');
  const key = createPrivateKey({ key: der, format: 'der', type: 'pkcs8' });

  return { ...bundle, signature: sign(null, `${bundle.format}:${hash}`, key).toString('hex') };
}

test('a copy has the same hash, key set and approval, and says where it came from', async () => {
  await upload(ada, 'pack');
  await upload(ada, 'pack', { [SECURITY]: 3 });
  const approval = { accept: ['lock_cfg'], reason: 'ECN-7' };
  const original = await quinn.post('/recipes/pack/2/approve', approval);

  const args = ['recipe', 'copy', 'pack', '2', '--to', b.url];
  assert.match((await ctl(quinn, ...args)).stderr, /Bearer TOKEN.*--to-token-file/s);
  const { status, stdout, stderr } = await ctl(quinn, ...args, '--to-token', bo.token);
  assert.equal(status, 0, stderr);
  assert.match(stdout, /Copied from peer:? +a\n/);

  const copy = await bo.get('/recipes/pack/2');
  const origin = { copied_at: copy.copied_at, copied_by: 'bo', copied_from: 'a', approved_on: 'a' };
  assert.deepEqual(copy, { ...original, ...origin });
  assert.deepEqual([copy.approved_by, copy.consents[0].code], ['quinn', 'lock_cfg']);

  const [sent] = (await ada.get('/audit?action=recipe.send')).entries;
  const [received] = (await bo.get('/audit?action=recipe.receive')).entries;
  assert.deepEqual([sent.actor, sent.subject, sent.detail.peer], ['quinn', 'pack/2', 'b']);
  assert.deepEqual(
    [received.actor, received.detail.peer, received.detail.sent_at],
    ['bo', 'a', sent.detail.sent_at],
  );
});

test('a file carries a recipe, and no key can be read in it', async () => {
  const recipe = await approved('filed');
  const file = join(scratchFolder(), 'filed.bundle');

  await ctl(quinn, 'recipe', 'copy', 'filed', '1', '--to', 'b', '--output', file);
  const text = readFileSync(file, 'utf8');
  const keys = Buffer.from(JSON.parse(text).keys, 'hex').toString('latin1');
  for (const place of [text, keys]) assert.doesNotMatch(place, /secret"|6120736563726574/);

  // As an editor on Windows saves it again.
  writeFileSync(file, `\ufeff${JSON.stringify(JSON.parse(text), null, 2)}\r\n`, 'utf16le');
  assert.equal((await ctl(bo, 'recipe', 'receive', file)).status, 0);
  assert.deepEqual(readFileSync(keyFile(b, recipe)), readFileSync(keyFile(a, recipe)));

  const again = await ctl(bo, 'recipe', 'receive', file);
  assert.equal(again.status, 5);
  assert.match(again.stderr, /already approved.*\(bundle_replayed\)/);
});

test('a board that one station sealed opens on the other', async () => {
  const job = { recipe: 'filed', units: [unit('S1', 1)] };
  const [burnt] = await ada.run(job);

  await b.stop();
  cpSync(join(a.stateDir, 'sim'), join(b.stateDir, 'sim'), { recursive: true });
  await b.start();
  const [verified] = await bo.run({ ...job, mode: 'verify' });
  assert.deepEqual([burnt.code, verified.code], ['programmed', 'verified']);
  assert.deepEqual(verified.recipe, burnt.recipe);
});

test('only quality sends, only what is approved, and only to a peer', async () => {
  const erin = a.as((await ada.post('/tokens', { name: 'erin', role: 'engineer' })).token);
  const send = (client, name, to) =>
    client.request('POST', `/recipes/${name}/1/bundle`, { body: { to } });
  const ownKey = (await ada.get('/station')).public_key;

  assertProblem(await send(erin, 'filed', 'b'), 403, 'forbidden');
  assertProblem(await erin.request('POST', '/bundles', { body: {} }), 403, 'forbidden');
  assertProblem(await send(ada, 'filed', ownKey), 404, 'unknown_peer');
  assertProblem(await send(ada, 'pack', 'b'), 409, 'recipe_not_approved');
  await quinn.post('/recipes/pack/1/retire');
  assertProblem(await send(ada, 'pack', 'b'), 409, 'recipe_not_approved');
});

test('a changed, misdirected or foreign bundle is refused, and leaves nothing', async () => {
  const recipe = await approved('guarded', {}, {}); // with fixed keys
  const bundle = await bundleOf('guarded');
  const other = await bundleOf('filed');

  for (const member of Object.keys(bundle).filter((name) => name !== 'format')) {
    assertProblem(await offer({ ...bundle, [member]: 7 }), 422, 'bundle_changed');
  }
  assertProblem(await offer({ ...bundle, keys: other.keys }), 422, 'bundle_changed');
  assertProblem(await offer({ ...bundle, more: 1 }), 422, 'bundle_changed');
  assertProblem(await offer({ name: 'pack' }), 422, 'bad_bundle');
  assertProblem(await offer(await bundleOf('guarded', 'c')), 422, 'bundle_misdirected', /"c"/);

  await c.approvedRecipe({ name: 'guarded' });
  const foreign = await c.post('/recipes/guarded/1/bundle', { to: 'b' });
  assertProblem(await offer(foreign), 404, 'unknown_peer');

  assertProblem(await bo.request('GET', '/recipes/guarded'), 404, 'unknown_recipe');
  assert.ok(!existsSync(keyFile(b, recipe)));
});

test("a peer's signature does not make an old or unusable bundle good", async () => {
  const bundle = await bundleOf('guarded');
  const madeAt = (days) => ({ made: { at: new Date(Date.now() + days * DAY_MS).toISOString() } });
  const document = JSON.stringify({ ...JSON.parse(bundle.document), of_a_later_release: 1 });

  for (const [change, status, code] of [
    [madeAt(-8), 409, 'bundle_expired'],
    [madeAt(1), 409, 'bundle_expired'],
    [{ document }, 422, 'bad_bundle'],
    [{ keys: null }, 422, 'bad_bundle'],
    [{ approval: null }, 422, 'bad_bundle'],
    [{ key_set: '../otpstation' }, 422, 'bad_bundle'],
    [{ key_set: (await bo.get('/recipes/filed/1')).key_set }, 409, 'recipe_conflict'],
  ]) {
    assertProblem(await offer(signedByA({ ...bundle, ...change })), status, code);
  }
});

test('keys that a crash left behind, or that were lost, come with the same bundle', async () => {
  const recipe = await ada.get('/recipes/guarded/1');
  const bundle = await bundleOf('guarded');

  cpSync(keyFile(a, recipe), keyFile(b, recipe));
  await bo.post('/bundles', bundle);
  rmSync(keyFile(b, recipe));
  await bo.post('/bundles', bundle);
  assert.deepEqual(readFileSync(keyFile(b, recipe)), readFileSync(keyFile(a, recipe)));
});

test("the receiver's own version of that name and number stays", async () => {
  const own = await upload(bo, 'clash');

  await approved('clash');
  assertProblem(await offer(await bundleOf('clash')), 409, 'recipe_conflict', /settings or keys/);
  assert.deepEqual(await bo.get('/recipes/clash/1'), own);

  await upload(bo, 'alike', { [CUV]: 55 }, { gg_csv: null });
  await approved('alike', { [CUV]: 55 }, { gg_csv: null });
  assertProblem(await offer(await bundleOf('alike')), 409, 'recipe_conflict', /is a draft/);
});

test("the receiver's rule of a second person holds for a copy", async () => {
  await ada.approve(await upload(ada, 'alone'));
  assertProblem(await offer(await bundleOf('alone')), 409, 'second_person_required');
});

test('a retirement follows, cancels jobs, and no earlier bundle undoes it', async () => {
  const approval = await bundleOf('filed');
  const job = await bo.post('/jobs', { recipe: 'filed', units: [{ serial: 'S2' }] });

  rmSync(keyFile(a, await quinn.post('/recipes/filed/1/retire', { reason: 'ECN-8' })));
  const retirement = await bundleOf('filed');
  const copy = await bo.post('/bundles', retirement);
  assert.deepEqual(
    [copy.state, copy.retired_by, copy.retired_on, copy.retirement_reason, copy.cancelled_jobs],
    ['retired', 'quinn', 'a', 'ECN-8', [job.id]],
  );
  assertProblem(await offer(retirement), 409, 'bundle_replayed');
  assertProblem(await offer(approval), 409, 'recipe_retired');
});

test('a retirement that overtakes its approval still holds', async () => {
  await approved('overtaken');
  const approval = await bundleOf('overtaken');

  await quinn.post('/recipes/overtaken/1/retire');
  assert.equal((await bo.post('/bundles', await bundleOf('overtaken'))).state, 'retired');
  assertProblem(await offer(approval), 409, 'recipe_retired');
});

test('after a restore, an old approval is refused and an old retirement is taken', async () => {
  const [backup, stateDir] = ['backup', 'state'].map((name) => join(scratchFolder(), name));
  await runProgram('otpstationd', ['--state-dir', b.stateDir, '--backup', backup]);
  await approved('forgotten');
  const approval = await bundleOf('forgotten');
  await quinn.post('/recipes/forgotten/1/retire');
  const retirement = await bundleOf('forgotten');
  await bo.post('/bundles', retirement);

  await runProgram('otpstationd', ['--state-dir', stateDir, '--restore', backup]);
  await b.restart({ stateDir });
  assertProblem(await offer(approval), 409, 'bundle_expired', /restored/);
  assert.equal((await bo.post('/bundles', retirement)).state, 'retired');
});

test('recipes of the other families travel too', async () => {
  for (const name of ['bq76907-6s', 'bq79616-chain']) {
    const body = JSON.parse(readFileSync(join(root, 'examples', `${name}.json`)));
    const { hash } = await quinn.approve(await ada.post('/recipes', { ...body, name }));
    assert.equal((await bo.post('/bundles', await bundleOf(name))).hash, hash);
  }
});
