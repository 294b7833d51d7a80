// Distinctive chip keys go in, and come out nowhere.
import assert from 'node:assert/strict';
import { test } from 'node:test';

import { examplePath, operations } from './support/contract.mjs';
import { referenceFile, startStation, unit } from './support/index.mjs';

const KEYS = {
  'Security:Keys:Unseal Key Step 1': 'c3a7',
  'Security:Keys:Unseal Key Step 2': 'd95e',
  'Security:Keys:Full Access Key Step 1': 'b6e1',
  'Security:Keys:Full Access Key Step 2': 'e84d',
};

const swapped = (hex) => hex.slice(2) + hex.slice(0, 2);
const words = Object.values(KEYS).flatMap((hex) => [hex, swapped(hex)]);
const pairs = words.flatMap((first) => words.map((second) => first + second));

// A word by itself, or two running. Inside a hash, any four digits turn up by chance.
const spellings = new RegExp(
  [
    ...words.map((hex) => `\\b(0x)?${hex.slice(0, 2)}(,? (0x)?)?${hex.slice(2)}\\b`),
    ...words.map((hex) => `(?<![\\w.])${parseInt(hex, 16)}\\b`),
    ...words.map((hex) => `(?<![\\w.])${parseInt(hex, 16) - 0x10000}\\b`),
    ...pairs,
    ...pairs.map((hex) => `\\b${parseInt(hex, 16)}\\b`),
  ].join('|'),
  'i',
);

// On the wire a word's bytes are neighbours, or have a CRC between them.
const onTheWire = new RegExp(
  `^(..)*(${words.map((w) => `${w.slice(0, 2)}(..)?${w.slice(2)}`).join('|')})`,
);

function assertNoKey(bytes, where) {
  // Times, ports and sizes can be any number.
  const text = bytes.toString('latin1').replace(/"(t_us|\w+_bytes)":\d+|127\.0\.0\.1:\d+/g, '');
  assert.equal(spellings.exec(text)?.[0], undefined, where);
  for (const hex of pairs)
    assert.ok(!bytes.includes(Buffer.from(hex, 'hex')), `${hex} in ${where}`);
}

function fileWithKeys(values = Object.values(KEYS)) {
  const left = [...values];
  return referenceFile.replace(/(Key Step \d",")\w+/g, (_, start) => start + left.shift());
}

test('the search finds a key in any spelling', () => {
  const planted = [
    '"0xC3A7"',
    'a7 c3',
    '50087',
    '42947,',
    '-15449',
    '3ea7c35ed9',
    '\xa7\xc3\x5e\xd9',
  ];
  for (const text of planted) assert.throws(() => assertNoKey(Buffer.from(text, 'latin1')), text);
  assert.match('3ea71fc380', onTheWire);
});

test('no reply, export, trace, backup or log line has a key', async (t) => {
  const station = await startStation();
  t.after(() => station.stop());
  const search = async (method, path, body) => {
    const reply = await station.request(method, path, { body });
    assertNoKey(Buffer.from(JSON.stringify({ ...reply.headers, 'content-length': 0 })), path);
    assertNoKey(reply.bytes, `${method} ${path}`);
    return reply;
  };

  const [name, key] = Object.entries(KEYS)[0];
  const mistakes = [
    `{"name": "pack", "part": "bq76952", "settings": {"${name}": 0x${key}}}`,
    `{"name": "pack", "part": "bq76952", "settings": {"${name}": "0x${key}`,
    { settings: { [name]: `0x${key} ?` } },
    { settings: { [name]: parseInt(key, 16) + 0.5 } },
    { settings: { [`${name}x`]: `0x${key}` } },
    { gg_csv: fileWithKeys([`${key} ?`, key, key, key]) },
    {
      gg_csv: fileWithKeys()
        .replace(`"${key}","Hex"`, `"${key}"`)
        .replace('Step 2","d95e', 'Step 2 d95e'),
    },
  ];
  for (const mistake of mistakes) {
    const body =
      typeof mistake === 'string' ? mistake : { name: 'pack', part: 'bq76952', ...mistake };
    const { status, bytes } = await station.request('POST', '/recipes', {
      body,
      headers: { 'content-type': 'application/json' },
    });
    assert.ok(status >= 400, JSON.stringify(mistake).slice(0, 100));
    assertNoKey(bytes, bytes.toString().slice(0, 500));
  }

  const upload = { name: 'pack', part: 'bq76952', gg_csv: fileWithKeys() };
  await search('POST', '/recipes?check=true', upload);
  await station.approve((await search('POST', '/recipes', upload)).body);
  await station.approvedRecipe({ name: 'other' });

  await station.put('/sim/boards/CRC', { crc: true, faults: ['noisy_bus'] });
  await station.put('/sim/boards/LIAR', { faults: ['false_success'] });
  const units = [unit('PLAIN', 1), unit('CRC', 2), unit('LIAR', 3)];
  const records = [
    ...(await station.run({ recipe: 'pack', units })),
    ...(await station.run({ recipe: 'pack', mode: 'verify', units })),
    ...(await station.run({ recipe: 'other', mode: 'rework', units })),
  ];
  // The keys did reach the chip: they open it again, and the other recipe's are different.
  assert.deepEqual([records[0].code, records[3].code], ['programmed', 'verified']);

  for (const { id, serial } of records) {
    const values = { id, serial, name: 'pack', version: 1, part: 'bq76952' };
    const reads = operations.filter((o) => o.method === 'GET' && /{(id|serial)}/.test(o.path));
    for (const operation of reads) await search('GET', examplePath(operation, values));
    await search('GET', `/recipes/pack/1/diff?record=${id}`);

    const { transfers } = await station.get(`/records/${id}/trace`);
    for (const { write, read } of transfers) {
      assert.doesNotMatch(write, onTheWire);
      assert.doesNotMatch(read, onTheWire);
    }
    if (id === records[0].id) assert.ok(transfers.some(({ write }) => write.includes('xxxx')));
  }

  await search('GET', '/records.csv?readback=true');
  await search('GET', '/recipes/other/1/diff?recipe=pack&version=1');
  const guess = (hex) =>
    station.request('GET', `/recall?field=${encodeURIComponent(name)}&value=0x${hex}`);
  assert.equal((await guess(key)).text, (await guess('1111')).text);
  for await (const { data } of station.events()) {
    assertNoKey(Buffer.from(JSON.stringify(data)), 'the events');
    break;
  }
  for (const operation of operations.filter(({ path }) => !path.endsWith('/events'))) {
    const values = { serial: 'PLAIN', name: 'pack', part: 'bq76952' };
    await search(operation.method, examplePath(operation, values));
  }

  await station.stop();
  assertNoKey(Buffer.from(station.log), 'the log');
});

test("a recipe's hash does not depend on its keys, and their secret comes out nowhere", async (t) => {
  const station = await startStation();
  t.after(() => station.stop());
  const hashOf = async (gg_csv) =>
    (await station.post('/recipes?check=true', { part: 'bq76952', gg_csv })).hash;
  assert.equal(
    await hashOf(fileWithKeys()),
    await hashOf(fileWithKeys(Object.values(KEYS).reverse())),
  );

  const secret = Buffer.from('a secret that only packs know...');
  const settings = { 'Security:Settings:Security Settings': 1 };
  await station.approvedRecipe({ settings, keys: { secret: secret.toString('hex') } });
  assert.equal((await station.run({ recipe: 'pack', units: [unit('1', 1)] }))[0].verdict, 'pass');

  const seen = [];
  for (const operation of operations.filter(
    (o) => o.method === 'GET' && !o.path.endsWith('/events'),
  )) {
    seen.push((await station.request('GET', examplePath(operation, { name: 'pack' }))).bytes);
  }
  await station.stop();
  const all = Buffer.concat([...seen, Buffer.from(station.log)]);
  for (const encoding of ['latin1', 'hex', 'base64']) {
    assert.ok(!all.includes(secret.subarray(0, 6).toString(encoding)), encoding);
  }
});
