// One record on one sheet of paper. Only a pass that says what the board holds is a certificate.
import { get } from '../lib/api.js';
import { canEncode } from '../lib/code128.js';
import { h } from '../lib/dom.js';
import { limits, number, recipeName } from '../lib/format.js';
import { quantity, t, term } from '../lib/i18n.js';
import { path } from '../lib/url.js';
import { barcode } from '../components/barcode.js';
import { button, linkButton } from '../components/controls.js';
import { facts, mono, table } from '../components/layout.js';
import { notice, stationSays } from '../components/notice.js';
import {
  failedBurnsRemark,
  namedValues,
  orderFacts,
  withinBadge,
} from '../components/record-facts.js';
import { lookOf, verdictPanel } from '../components/verdict.js';

const BARCODE_CHARACTERS = 40; // more would need bars too thin to scan
const DEVICES_LISTED = 12;

/**
 * Like measurements, of each cell or each device, share a row with their range.
 * @param {Measurement[]} measurements
 */
function measurementTable(measurements) {
  /** @type {Map<string, Measurement[]>} */
  const groups = new Map();

  for (const each of measurements) {
    const key = `${each.name.replace(/^device \d+: |(?<=_)\d+_/g, '')}|${limits(each)}`;
    groups.set(key, [...(groups.get(key) ?? []), each]);
  }

  /** @param {Measurement[]} group */
  const range = (group) => {
    const values = group.flatMap(({ value }) => value ?? []).sort((a, b) => a - b);
    return `${[...new Set([number(values[0]), number(values.at(-1))])].join(' … ')} ${group[0].unit}`;
  };
  return table(
    t('measurements'),
    [...groups],
    [
      [
        t('measurement'),
        ([key, group]) =>
          group.length > 1
            ? `${quantity(key.split('|')[0])} (× ${group.length})`
            : quantity(group[0].name),
      ],
      [t('value'), ([, group]) => range(group), 'number'],
      [t('limits'), ([, group]) => limits(group[0]), 'number'],
      [t('result'), ([, group]) => withinBadge({ ...group[0], ok: group.every(({ ok }) => ok) })],
    ],
  );
}

/** @param {Device[]} devices */
function deviceSummary(devices) {
  /** @param {Device} device */
  const outcome = ({ code, otp }) => (code ? term('cause', code) : term('otp', otp));

  if (devices.length <= DEVICES_LISTED) {
    return facts(
      devices.map((device) => [
        t('deviceOf', { device: device.address, name: outcome(device) }),
        mono(String(device.identity.die_id ?? '')),
      ]),
    );
  }
  return facts(
    [...new Set(devices.map(outcome))].map((each) => [
      each,
      t('deviceCount', { count: devices.filter((device) => outcome(device) === each).length }),
    ]),
  );
}

/**
 * @param {FullRecord} record
 * @param {SerialHistory} history
 */
function reservations(record, history) {
  const unverified = record.second_stage.filter(({ proof }) => proof === 'unverified');
  const later = history.records.filter(({ id, mode }) => id > record.id && mode !== 'dry_run');
  const remark = failedBurnsRemark(record, history);

  return [
    record.simulated && notice('error', h('strong', '', t('simulatedRecord'))),
    remark && notice('error', h('strong', '', remark)),
    history.hold && notice('fail', h('strong', '', t('onHold')), `: ${history.hold.reason}`),
    later.length > 0 &&
      notice('error', t('laterRecords', { id: Math.max(...later.map(({ id }) => id)) })),
    !record.permanent && notice('note', t('notPermanent')),
    unverified.length > 0 &&
      notice(
        'error',
        t('unverifiedFields', {
          fields: unverified.map(({ field }) => field.split(':').at(-1)).join(', '),
        }),
      ),
  ];
}

/** @param {FullRecord} record */
function titleOf(record) {
  if (lookOf(record) !== 'pass') return t('attemptReport');
  return t(record.permanent ? 'programmingCertificate' : 'testCertificate');
}

/**
 * @param {Visit} visit
 * @returns {Promise<Page>}
 */
export async function certificatePage({ parameters: [id] }) {
  /** @type {FullRecord} */
  const record = await get(path`/records/${id}`);
  const history = await get(path`/serials/${record.serial}`);
  const { serial, devices, measurements } = record;
  const identity = namedValues(record.identity);

  const sheet = h(
    'article',
    'sheet certificate',
    h('div', 'spread', h('h1', '', titleOf(record)), h('p', 'muted', t('recordNumber', { id }))),
    h(
      'div',
      'subject',
      h('p', 'mono', serial),
      canEncode(serial) && serial.length <= BARCODE_CHARACTERS && barcode(serial),
    ),
    verdictPanel(
      lookOf(record),
      term('look', lookOf(record)),
      h('strong', 'gist', term('cause', record.code)),
      stationSays(record.message),
    ),
    reservations(record, history),
    facts([
      [t('finished'), `${record.finished_at.slice(0, 19).replace('T', ' ')} UTC`],
      [t('recipe'), recipeName(record.recipe)],
      ...orderFacts(record),
      [t('settingsRead'), Object.keys(record.readback).length],
      [t('mismatches'), record.mismatches.length],
    ]),
    measurements.length > 0 && measurementTable(measurements),
    devices.length > 0
      ? [h('h2', '', t('devices')), deviceSummary(devices)]
      : identity.length > 0 && [h('h2', '', t('chip')), facts(identity)],
    h(
      'div',
      'seal long',
      facts([
        [t('recipeHash'), mono(record.recipe.hash)],
        [t('recordHash'), mono(record.hash)],
        [t('signature'), mono(record.signature)],
        [t('publicKey'), mono(record.public_key)],
      ]),
      h('p', 'muted', t('howToVerify', { version: record.software_version })),
    ),
  );

  return {
    title: `${titleOf(record)} ${serial}`,
    layout: 'paper',
    content: [
      h(
        'div',
        'heading',
        linkButton(t('backToRecord'), path`#/records/${id}`),
        button(t('print'), () => print(), { class: 'primary' }),
      ),
      sheet,
    ],
  };
}
