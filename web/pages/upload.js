// A new recipe, or a new version of one. The station reads the file's bytes; the page does not.
import { get, getAll, Problem, send } from '../lib/api.js';
import { fill, h } from '../lib/dom.js';
import { quantity, t } from '../lib/i18n.js';
import { may } from '../lib/session.js';
import { go, path } from '../lib/url.js';
import { checkbox, field, form, input, requiredSelect, submitButton } from '../components/controls.js';
import { dropZone } from '../components/drop-zone.js';
import { findingsCard } from '../components/findings.js';
import { heading } from '../components/layout.js';
import { complain, notice, problemNotice } from '../components/notice.js';

const CRC_BYTES = 2;

/**
 * @param {File} file
 * @returns {Promise<string>}
 */
function base64Of(file) {
  const reader = new FileReader();

  return new Promise((resolve, reject) => {
    reader.addEventListener('load', () => resolve(String(reader.result).split(',')[1] ?? ''));
    reader.addEventListener('error', () => reject(new Problem({ code: 'unreadable_file' })));
    reader.readAsDataURL(file);
  });
}

/** @param {string} text */
function objectIn(text) {
  try {
    const value = JSON.parse(text);
    if (value.constructor === Object) return value;
  } catch {
    // Refused below, like JSON of any other kind.
  }
  throw new Problem({ code: 'not_an_object' });
}

/**
 * The request in a JSON file, if it is plainly one. The station reads any other file itself.
 * @param {string} text
 */
function requestIn(text) {
  try {
    const value = objectIn(text);
    return ['part', 'settings', 'gg_csv', 'manu_data'].some((key) => key in value) ? value : null;
  } catch {
    return null;
  }
}

/** @param {string | undefined} text */
function linesOf(text) {
  return text?.split('\n').filter((line) => line.trim());
}

/**
 * A list with one value on each line, since a part number may hold a comma.
 * @param {string} name
 * @param {string[]} values
 */
function listInput(name, values = []) {
  return h('textarea', { name, rows: 2, class: 'mono', spellcheck: 'false' }, values.join('\n'));
}

/**
 * What the station says that this part can be told.
 * @param {Part} part
 * @param {Recipe | null} earlier
 */
function partFields(part, earlier) {
  const options = part.options.map(({ name, type, default: preset, min, max }) => {
    const value = earlier?.options?.[name];

    return type === 'boolean'
      ? checkbox(quantity(name), { name: `option.${name}`, checked: Boolean(value ?? preset) })
      : field(
          quantity(name),
          input(`option.${name}`, value == null ? '' : String(value), {
            type: 'number',
            min,
            max,
            placeholder: preset,
            required: preset === null,
          }),
        );
  });

  return [
    !part.permanent && notice('note', t('notPermanent')),
    part.unit_data_bytes > CRC_BYTES &&
      !earlier?.manu_data?.length &&
      checkbox(t('storeSerial', { length: part.unit_data_bytes - CRC_BYTES }), {
        name: 'store_serial',
      }),
    options.length > 0 && h('div', 'filters', options),
  ];
}

/**
 * @param {Record<string, string>} values
 * @param {Part} part
 */
function requestOf(values, part) {
  const { name, variant, serial_pattern, gtin, part_number, store_serial, more = '{}' } = values;
  const extra = objectIn(more);
  const options = part.options
    .map((option) => {
      const text = values[`option.${option.name}`];
      return {
        option,
        value: option.type === 'boolean' ? Boolean(text) : Number(text ?? option.default),
      };
    })
    .filter(({ option, value }) => value !== option.default)
    .map(({ option, value }) => [option.name, value]);

  return {
    name,
    part: part.name,
    variant,
    serial_pattern,
    product: (gtin || part_number) && { gtin: linesOf(gtin), part_number: linesOf(part_number) },
    manu_data: store_serial && [
      { field: 'serial', length: part.unit_data_bytes - CRC_BYTES },
      { field: 'crc16' },
    ],
    ...extra,
    options: { ...Object.fromEntries(options), ...extra.options },
  };
}

/**
 * What the last version had that the form has no field for, so that it is not lost unnoticed.
 * @param {Recipe} earlier
 * @param {Part | undefined} part
 */
function carriedOver({ manu_data, unit_fields, calibration, options }, part) {
  const unlisted = Object.entries(options ?? {}).filter(
    ([name]) => !part?.options.some((option) => option.name === name),
  );
  const members = Object.entries({
    manu_data,
    unit_fields,
    calibration,
    options: Object.fromEntries(unlisted),
  }).filter(([, value]) => Object.keys(value ?? {}).length);

  return members.length ? JSON.stringify(Object.fromEntries(members)) : '';
}

/** @param {unknown} error */
function refusal(error) {
  if (!(error instanceof Problem && error.findings)) return problemNotice(error);
  return [h('div', { role: 'alert' }, notice('fail', t('notSaved'))), findingsCard(error.findings)];
}

/**
 * @param {Visit} visit
 * @returns {Promise<Page>}
 */
export async function uploadPage({ query, signal }) {
  if (!may('POST', '/recipes')) throw new Problem({ code: 'not_for_role' });

  /** @type {[Part[], Recipe | null, {limits: {file_bytes: number}}]} */
  const [parts, earlier, { limits }] = await Promise.all([
    getAll('/parts', 'parts'),
    query.has('version')
      ? get(path`/recipes/${query.get('name') ?? ''}/${query.get('version') ?? ''}`)
      : null,
    get('/station'),
  ]);
  const name = input('name', earlier?.name, { required: true });
  const chooser = requiredSelect(
    'part',
    parts.map((part) => [part.name, part.name.toUpperCase()]),
    earlier?.part,
  );
  const chosenPart = () => parts[chooser.selectedIndex - 1];
  const [particular, outcome] = [h('div', 'stack'), h('div', 'stack')];
  const showPart = () => fill(particular, chosenPart() && partFields(chosenPart(), earlier));
  const more = h(
    'textarea',
    { name: 'more', rows: 4, class: 'mono', spellcheck: 'false' },
    earlier && carriedOver(earlier, chosenPart()),
  );
  /** @type {File | null} */
  let file = null;

  /** @param {Record<string, string>} values */
  const upload = async (values) => {
    fill(outcome);
    try {
      if (file && file.size > limits.file_bytes) throw new Problem({ code: 'file_too_large' });

      const request = {
        ...requestOf(values, chosenPart()),
        ...(file && { file_base64: await base64Of(file) }),
      };
      const recipe = await send('POST', '/recipes', request);
      go(path`#/recipes/${recipe.name}/${recipe.version}`);
    } catch (error) {
      fill(outcome, refusal(error));
      outcome.scrollIntoView({ block: 'nearest' });
    }
  };
  /** @param {File} dropped */
  const take = async (dropped) => {
    file = dropped;

    const request = /\.json$/i.test(dropped.name) && requestIn(await dropped.text());
    if (request) {
      const { name: given, part, ...rest } = request;

      // A recipe that a station showed keeps its bytes: JavaScript would change 7.0, and the hash.
      file = 'key_set' in rest ? dropped : null;
      name.value ||= given ?? '';
      chooser.value = part ?? chooser.value;
      more.value = file ? '' : JSON.stringify(rest, null, 2);
      showPart();
    }
    name.value ||= dropped.name.replace(/(\.gg|\.gm)?\.\w+$/i, '');
  };
  const zone = dropZone((dropped) => take(dropped).catch(complain), signal);

  chooser.addEventListener('change', showPart);
  showPart();
  return {
    title: t('newRecipe'),
    content: [
      heading(t(earlier ? 'newVersion' : 'newRecipe')),
      form(
        'card',
        upload,
        zone,
        h(
          'div',
          'filters roomy',
          field(t('name'), name, t('nameHint')),
          field(t('part'), chooser),
          field(t('variant'), input('variant', earlier?.variant), t('variantHint')),
          field(
            t('serialPattern'),
            input('serial_pattern', earlier?.serial_pattern),
            t('serialPatternHint'),
          ),
        ),
        h(
          'div',
          'filters roomy',
          field(t('requiredGtin'), listInput('gtin', earlier?.product?.gtin), t('productHint')),
          field(
            t('requiredPartNumber'),
            listInput('part_number', earlier?.product?.part_number),
            t('productHint'),
          ),
        ),
        particular,
        earlier?.key_set && notice('error', t('keysNotCarried')),
        field(t('moreMembers'), more, t('moreMembersHint')),
        h('div', 'actions', submitButton(t('saveDraft'))),
      ),
      outcome,
    ],
  };
}
