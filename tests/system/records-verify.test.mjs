// otpctl records verify on a station's own exports, and the formulas of docs/records.md in another language.
import assert from 'node:assert/strict';
import { createHash, createPublicKey, verify } from 'node:crypto';
import { after, before, test } from 'node:test';

import { runProgram, startStation, unit } from './support/index.mjs';

let station, key, lines;

const exported = async (query = '') => (await station.request('GET', `/records.ndjson${query}`)).text.trim().split('\n');
const check = (some, ...options) => runProgram('otpctl', ['records', 'verify', '-', ...options], { input: some.join('\n') });

before(async () => {
  station = await startStation();
  const { name } = await station.approvedRecipe();
  await station.run({ recipe: name, lot: 'Lot "é"', units: [unit('电池😀', 1), unit('B', 2), unit('C', 3)] });
  key = (await station.get('/station')).public_key;
  lines = await exported();
});
after(() => station.stop());

test('a full export passes, and says whose it is', async () => {
  const { status, stdout } = await check(lines, '--key', key);
  assert.equal(status, 0, stdout);
  assert.match(stdout, /^3 records, from 1 to 3, are intact\.\nThis is all that the station held/);
  assert.match(stdout, /simulated boards: 3/);
});

test('a filtered export passes, and shows its filter', async () => {
  const { status, stdout } = await check(await exported('?serial=B'), '--json');
  const { full, filter, records } = JSON.parse(stdout);
  assert.deepEqual({ status, full, filter, records }, { status: 0, full: false, filter: { serial: 'B' }, records: 1 });
});

test('a bad export exits 1 and names the first bad record', async () => {
  const [a, b, c] = lines;
  const cases = [
    [[a, b.replace('"pass"', '"fail"'), c], [], /Record 2 \(line 2\) was changed/],
    [[a, c], [], /Record 2 is missing/],
    [[b, a, c], [], /Record 1 \(line 2\) is repeated or out of order/],
    [[a, b], [], /cut off after record 2/],
    [lines, ['--key', 'ab'.repeat(32)], /Record 1 \(line 1\) is signed with the key/],
  ];
  for (const [some, options, message] of cases) {
    const { status, stdout } = await check(some, ...options);
    assert.equal(status, 1, stdout);
    assert.match(stdout, message);
  }
});

test('a mistake in the command is not a verdict on the export', async () => {
  assert.equal((await check(lines, '--key', 'abc')).status, 2);
  assert.equal((await runProgram('otpctl', ['records', 'verify', 'no-such-file'])).status, 6);
});

function canonical(value) {
  if (Array.isArray(value)) return `[${value.map(canonical)}]`;
  if (value === null || typeof value !== 'object') return JSON.stringify(value);
  const names = Object.keys(value).sort();
  return `{${names.map((name) => `${JSON.stringify(name)}:${canonical(value[name])}`)}}`;
}

test('the documented formulas give the same hashes and signatures', () => {
  const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');
  const x = Buffer.from(key, 'hex').toString('base64url');
  const publicKey = createPublicKey({ format: 'jwk', key: { kty: 'OKP', crv: 'Ed25519', x } });
  const assertSigned = (text, hex) => assert.ok(verify(null, Buffer.from(text), publicKey, Buffer.from(hex, 'hex')));
  const hashes = [];

  for (const line of lines) {
    const { id, previous_hash: previous, hash, signature, ...content } = JSON.parse(line);
    delete content.export;
    assert.equal(previous, hashes.at(-1) ?? '0'.repeat(64));
    assert.equal(hash, sha256(`${id}:${previous}:${sha256(canonical(content))}`));
    assertSigned(`otpstation-record-1:${hash}`, signature);
    hashes.push(hash);
  }

  const { signature, ...seal } = JSON.parse(lines.at(-1)).export;
  assert.equal(seal.digest, sha256(Buffer.from(hashes.join(''), 'hex')));
  assertSigned(`otpstation-export-1:${sha256(canonical(seal))}`, signature);
});
