// Each alarm, and each refusal that an operator can meet, is a whole Chinese sentence with its values.
import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';

import zh from '../../web/lang/zh.js';
import { spec } from './support/contract.mjs';
import { root, unit } from './support/index.mjs';
import { handScanner, lineStation, refusesLoad } from './support/line.mjs';

const OPERATORS_FILES = /^daemon\/station\/|^lib\/recipe\/(label|product\.c)|^lib\/flow\/stimulus/;
// A device's error reaches an operator only as the `detail` of a slot that is out of service.
const DEVICE_FILES = /^lib\/hw\/|^daemon\/backend\/hardware/;
const ONLY_AT_START = ['bad_config', 'no_thread'];

const STRING = String.raw`"(?:[^"\\\n]|\\.)*"`;
const FORMAT = String.raw`${STRING}(?:\s*(?:${STRING}|PRI\w+))*`;
const CALL = new RegExp(
  String.raw`\b(otp_fail|otp_error_set|otp_alarm)\([^;]*?"(\w+)",\s*(${FORMAT})|otp_bad_label\(\s*error,\s*(${FORMAT})`,
  'g',
);

const read = (path) => readFileSync(join(root, path), 'utf8');
const sorted = (names) => [...new Set(names)].sort();
const namesIn = (text, pattern) => sorted([...text.matchAll(pattern)].map(([, name]) => name));

const sources = ['api', 'daemon', 'db', 'lib'].flatMap((folder) =>
  readdirSync(join(root, folder), { recursive: true })
    .filter((file) => file.endsWith('.c'))
    .map((file) => ({ path: `${folder}/${file}`, text: read(`${folder}/${file}`) })),
);

/** Every message in the C sources that has a literal code. */
const messages = sources.flatMap(({ path, text }) =>
  [...text.matchAll(CALL)].map(([, maker, code = 'bad_label', own, ofLabel]) => {
    const format = (own ?? ofLabel).replace(/(?<!\\)"\s+"/g, '');
    const names = namesIn(format, /{(\w+)[=:]%/g).filter((name) => name !== 'english');
    const kind = /{case:(\w+)}/.exec(format)?.[1];
    const isSeen = maker === 'otp_alarm' || OPERATORS_FILES.test(path) || kind || names.length > 0;

    return { code, kind, names, format, isSeen, where: `${path}: ${format.slice(0, 70)}` };
  }),
);

function casesOf(code) {
  const cases = zh.station.sentence[code] ?? {};
  return typeof cases === 'string' ? { plain: cases } : cases;
}

const placeholders = (sentence) => namesIn(sentence, /{(\w+)}/g);

/** A sentence may quote the whole message as its `detail`. */
const unfilled = (sentence, names) =>
  placeholders(sentence).filter((name) => name !== 'detail' && !names.includes(name));

function faultOf({ code, kind, names, format, isSeen }) {
  const sentence = casesOf(code)[kind ?? 'plain'];

  if (!sentence) return isSeen && 'has no sentence';
  if (unfilled(sentence, names).length > 0) return `has no value for ${unfilled(sentence, names)}`;
  if (names.some((name) => !placeholders(sentence).includes(name))) return 'has an unused value';
  return isSeen && /%/.test(format.replace(/{\w+[=:][^}]*}|%%/g, '')) && 'has an unnamed value';
}

test('each message that an operator can see has a sentence with just its values', () => {
  const faults = messages
    .filter(({ code, where }) => !ONLY_AT_START.includes(code) && !DEVICE_FILES.test(where))
    .flatMap((message) => (faultOf(message) ? `${message.where} ${faultOf(message)}` : []));

  assert.ok(messages.filter(({ isSeen }) => isSeen).length > 100);
  assert.deepEqual(faults, []);
});

test("each alarm in the manual, and each error of a load's routes, has a sentence", () => {
  const table = /## Alarms.*?\n\n(\|.*?)\n\n/s.exec(read('docs/operation.md'))[1];
  const alarms = namesIn(table.replace(/^(\|[^|]*)\|.*$/gm, '$1'), /`(\w+)`/g);
  const errors = ['slots', 'groups'].flatMap(
    (kind) => spec.paths[`/api/v1/${kind}/{id}/load`].post['x-errors'],
  );

  assert.ok(alarms.includes('instrument_may_be_on') && errors.includes('serial_held'));
  assert.deepEqual(
    [...alarms, ...errors].filter((code) => !zh.station.sentence[code]),
    [],
  );
  // The warnings of drift come from a table, and share one format.
  for (const code of alarms.filter((each) => !messages.some(({ code: own }) => own === each))) {
    if (code === 'slot_out_of_service') assert.equal(casesOf(code), casesOf('slot_disabled'));
    else assert.deepEqual(placeholders(casesOf(code).plain), ['slot'], code);
  }
});

test('no alarm is made in a way that these tests cannot see', () => {
  const makers = sources.filter(({ text }) => /"severity",\s*("(warning|error)"|severity)/.test(text));

  assert.deepEqual(
    makers.map(({ path }) => path),
    ['lib/base/error.c'],
  );
});

test('each sentence is Chinese, whole, and for something that the station says', () => {
  const code = sources.map(({ text }) => text).join('\n');

  for (const name of Object.keys(zh.station.sentence)) {
    assert.ok(code.includes(`"${name}"`), name);
    for (const [kind, sentence] of Object.entries(casesOf(name))) {
      assert.match(sentence, /\p{Script=Han}.*(。|\{detail\})$/u);
      assert.ok(kind === 'plain' || code.includes(`{case:${kind}}`), `${name} ${kind}`);
    }
  }
});

test('the replies carry the values, as they were given', async (t) => {
  const station = await lineStation({ config: '[station]\nerrors_in_a_row = 1\n' });
  t.after(() => station.stop());
  const [serial, reason] = ['板{slot=%s}', '裂纹 {case:x} 100%'];
  const scan = handScanner(station);

  await station.post(`/serials/${encodeURIComponent(serial)}/hold`, { reason });
  const { values, detail } = await refusesLoad(station, 1, { serial }, 'serial_held');
  assert.deepEqual(values, { serial, reason });
  assert.equal(detail, `${serial} is on hold (${reason}). Give the board to quality.`);
  await scan('SLOT-1', serial);
  assert.deepEqual(scan.last.refusal.values, values);

  await station.post('/slots/2/load', { serial: 'B' });
  await station.post('/serials/B/hold', { reason });
  const { note_values: noted } = await station.get('/slots/2');
  assert.deepEqual(noted, { serial: 'B', reason, not_started: 'B' });

  await station.put('/sim/boards/C', { faults: ['absent'] });
  await station.run({ recipe: 'nmc', units: [unit('C', 3)] });
  const disabled = { case: 'errors', errors: '1', cause: 'no_answer', slot: '3' };
  assert.deepEqual((await station.get('/slots/3')).disabled_values, disabled);
  await station.restart();
  assert.deepEqual((await station.get('/status')).alarms[0].values, disabled);
});
