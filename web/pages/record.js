// One attempt in full.
import { get, getAll } from '../lib/api.js';
import { fill, h } from '../lib/dom.js';
import { bytes, duration, hex, moment, NOTHING, plain } from '../lib/format.js';
import { adviceFor, quantity, t, term } from '../lib/i18n.js';
import { path, withQuery } from '../lib/url.js';
import { calibrationCard } from '../components/calibration.js';
import { downloadButton, field, linkButton, select } from '../components/controls.js';
import { card, facts, foldedCard, heading, mono, table } from '../components/layout.js';
import { recipeLink, serialLink } from '../components/links.js';
import { notice, problemNotice, stationSays } from '../components/notice.js';
import {
  failedBurnsRemark,
  measurementColumns,
  namedValues,
  orderFacts,
  withinBadge,
} from '../components/record-facts.js';
import { fieldName, mismatchTable, settingsTable } from '../components/settings.js';
import { traceCard } from '../components/trace.js';
import { badge, lookOf, verdictBadge, verdictPanel } from '../components/verdict.js';

/** @param {FullRecord} record */
function timeline({ steps }) {
  const end = Math.max(...steps.map((step) => step.start_ms + step.duration_ms)) || 1;
  const rows = steps.map((step) =>
    h(
      'li',
      step.ok ? 'look-running' : 'look-fail',
      h('span', '', term('step', step.name), !step.ok && [' ', badge('fail', t('stepFailed'))]),
      h(
        'span',
        'track',
        h('span', { '--from': step.start_ms / end, '--share': step.duration_ms / end }),
      ),
      h('span', 'number', duration(step.duration_ms)),
    ),
  );

  return steps.length > 0 && card(t('steps'), h('ol', 'bars', rows));
}

/**
 * Where a value lies against its limits, which span the middle three fifths.
 * @param {Measurement} measurement
 */
function gauge({ value, min, max, ok }) {
  if (value == null || min == null || max == null || min >= max) return null;

  const at = Math.min(1, Math.max(0, 0.2 + (0.6 * (value - min)) / (max - min)));
  return h('span', { class: `gauge look-${ok ? 'pass' : 'fail'}`, '--at': at });
}

/** @param {FullRecord} record */
function measurementsCard({ measurements }) {
  return (
    measurements.length > 0 &&
    card(
      t('measurements'),
      h(
        'div',
        'tall',
        table(
          t('measurements'),
          measurements.toSorted((a, b) => Number(a.ok) - Number(b.ok)),
          [
            ...measurementColumns(),
            [t('result'), (row) => h('span', 'spread', withinBadge(row), gauge(row))],
          ],
          (row) => !row.ok,
        ),
      ),
    )
  );
}

/** @param {FullRecord} record */
async function devicesCard({ devices }) {
  if (!devices.length) return null;

  /** @type {Outcome[]} */
  const causes = await getAll('/codes', 'codes');
  /** @param {Device} device */
  const outcome = ({ code }) => {
    const cause = causes.find((each) => each.code === code);
    return code ? [cause && verdictBadge(cause), ' ', term('cause', code)] : NOTHING;
  };
  const names = [...new Set(devices.flatMap(({ identity }) => Object.keys(identity)))];
  /** @type {import('../components/layout.js').Column<Device>[]} */
  const identity = names.map((name) => [
    quantity(name),
    (device) => mono(plain(device.identity[name] ?? NOTHING)),
    'tight',
  ]);

  return card(
    t('devices'),
    table(t('devices'), devices, [
      [t('address'), (device) => device.address],
      [t('outcome'), outcome, 'text'],
      [t('otpHolds'), (device) => term('otp', device.otp), 'tight'],
      [t('burns'), (device) => device.burns, 'number'],
      ...identity,
    ]),
  );
}

/** @param {FullRecord} record */
function secondStageCard({ second_stage: rows }) {
  return (
    rows.length > 0 &&
    card(
      t('secondStage'),
      table(t('secondStage'), rows, [
        [t('setting'), (row) => fieldName(row.field), 'text'],
        [
          t('proof'),
          ({ proof }) => badge(proof === 'unverified' ? 'error' : 'pass', term('proof', proof)),
        ],
      ]),
    )
  );
}

/**
 * @param {FullRecord} record
 * @param {Field[]} fields those of the lone chip, or of a chain's first
 */
function readbackCard({ id, devices, mismatches }, fields) {
  const body = h('div', 'stack');
  const wrong = new Set(mismatches.map((mismatch) => mismatch.field));
  const chooser = select(
    'device',
    devices.map(({ address }) => [String(address), String(address)]),
  );
  /** @type {(values: {fields: Field[]}, device: string) => Child} */
  const draw = (values, device) => [
    settingsTable(values.fields, (each) =>
      wrong.has(device ? `device ${device}: ${each.field}` : each.field),
    ),
    h(
      'div',
      'actions',
      downloadButton(
        t('exportGg'),
        withQuery(path`/records/${id}/readback.gg.csv`, { device }),
        `record-${id}${device && `-${device}`}.gg.csv`,
      ),
    ),
  ];

  chooser.addEventListener('change', async () => {
    const device = chooser.value;
    const content = await get(path`/records/${id}/fields`, { device }).then(
      (values) => draw(values, device),
      problemNotice,
    );

    if (device === chooser.value) fill(body, content);
  });
  fill(body, draw({ fields }, chooser.value));
  return card(
    t('readback'),
    devices.length > 0 && h('div', 'row', field(t('device'), chooser)),
    body,
  );
}

/** @param {FullRecord} record */
function evidenceCard(record) {
  return foldedCard(t('evidence'), (body) =>
    fill(
      body,
      facts([
        ...record.results.map(
          ({ name, value }) => /** @type {[string, Child]} */ ([quantity(name), mono(hex(value))]),
        ),
        [t('retries'), record.retries],
        [t('job'), record.job],
        [t('software'), record.software_version],
      ]),
      h(
        'div',
        'long',
        facts([
          [t('unitData'), record.manu_data && mono(bytes(record.manu_data))],
          [t('recipeHash'), mono(record.recipe.hash)],
          [t('recordHash'), mono(record.hash)],
          [t('signature'), mono(record.signature)],
          [t('publicKey'), mono(record.public_key)],
        ]),
      ),
    ),
  );
}

/**
 * @param {Visit} visit
 * @returns {Promise<Page>}
 */
export async function recordPage({ parameters: [id] }) {
  /** @type {FullRecord} */
  const record = await get(path`/records/${id}`);
  const wasRead = Object.keys(record.readback).length > 0;
  /** @type {{fields: Field[], mismatches: Mismatch[]} | null} */
  const shown = wasRead || record.mismatches.length ? await get(path`/records/${id}/fields`) : null;
  const found = (wasRead && shown?.fields) || [];
  const history = 'failed_burns' in record ? null : await get(path`/serials/${record.serial}`);
  const remark = failedBurnsRemark(record, history);
  const title = t('recordNumber', { id });
  const identity = record.devices.length ? [] : namedValues(record.identity);

  return {
    title,
    content: [
      heading(
        [title, ' · ', serialLink(record.serial)],
        linkButton(t('certificate'), path`#/records/${id}/certificate`),
      ),
      verdictPanel(
        lookOf(record),
        term('look', lookOf(record)),
        h('strong', 'gist', term('cause', record.code)),
        h('p', '', stationSays(record.message)),
        (record.verdict !== 'pass' || record.challenge) &&
          h('p', '', h('strong', '', adviceFor(record))),
      ),
      remark && notice('error', remark),
      !record.permanent && notice('note', t('notPermanent')),
      card(
        t('details'),
        facts([
          [t('finished'), moment(record.finished_at)],
          [t('duration'), duration(record.duration_ms)],
          [t('recipe'), recipeLink(record.recipe)],
          ...orderFacts(record),
        ]),
      ),
      record.mismatches.length > 0 &&
        card(
          t('mismatches'),
          h('div', 'tall', mismatchTable(shown?.mismatches ?? [])),
        ),
      await devicesCard(record),
      calibrationCard(record),
      h(
        'div',
        'columns',
        timeline(record),
        h(
          'div',
          'stack',
          measurementsCard(record),
          secondStageCard(record),
          identity.length > 0 && card(t('chip'), facts(identity)),
        ),
      ),
      wasRead && readbackCard(record, found),
      traceCard(record.id),
      evidenceCard(record),
    ],
  };
}
