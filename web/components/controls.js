// Buttons, form fields and dialogs.
import { download } from '../lib/api.js';
import { h, valuesOf } from '../lib/dom.js';
import { t } from '../lib/i18n.js';
import { complain } from './notice.js';

/**
 * Runs an action unless it is already under way, and shows its failure.
 * @param {HTMLElement} control
 * @param {() => unknown} action
 */
async function perform(control, action) {
  if (control.classList.contains('busy')) return;
  control.classList.add('busy');
  try {
    await action();
  } catch (error) {
    complain(error);
  } finally {
    control.classList.remove('busy');
  }
}

/**
 * @param {Child} label
 * @param {() => unknown} action
 * @param {Attributes} attributes
 */
export function button(label, action, attributes = {}) {
  const element = h('button', { type: 'button', ...attributes }, label);

  element.addEventListener('click', () => perform(element, action));
  return element;
}

/** @param {string} label */
export function submitButton(label) {
  return h('button', { type: 'submit', class: 'primary' }, label);
}

/**
 * @param {string} label
 * @param {string} href
 */
export function linkButton(label, href, primary = false) {
  return h('a', { href, class: primary ? 'button primary' : 'button' }, label);
}

/**
 * @param {string} label
 * @param {string} route
 * @param {string} fileName
 */
export function downloadButton(label, route, fileName) {
  return button(label, () => download(route, fileName));
}

/**
 * @param {string} className
 * @param {(values: Record<string, string>) => unknown} submit
 * @param {Child[]} content
 */
export function form(className, submit, ...content) {
  const element = h('form', className, content);

  element.addEventListener('submit', (event) => {
    event.preventDefault();
    perform(element, () => submit(valuesOf(element)));
  });
  return element;
}

/**
 * @param {string} label
 * @param {HTMLElement} control
 * @param {string} [hint]
 */
export function field(label, control, hint) {
  control.id ||= `field-${crypto.getRandomValues(new Uint32Array(1))}`;
  if (hint) control.setAttribute('aria-describedby', `${control.id}-hint`);
  return h(
    'div',
    'field',
    h('label', { for: control.id }, label),
    control,
    hint && h('small', { id: `${control.id}-hint` }, hint),
  );
}

/**
 * @param {string} name
 * @param {string | number | null} [value]
 * @param {Attributes} attributes
 */
export function input(name, value, attributes = {}) {
  return h('input', {
    name,
    value,
    autocomplete: 'off',
    autocapitalize: 'off',
    spellcheck: 'false',
    ...attributes,
  });
}

/**
 * @param {string} name
 * @param {string[][]} choices each a value and its label
 * @param {string | null} [chosen]
 */
export function select(name, choices, chosen) {
  return h(
    'select',
    { name },
    choices.map(([value, label]) => h('option', { value, selected: value === chosen }, label)),
  );
}

/**
 * A choice that has no safe default.
 * @param {string} name
 * @param {string[][]} choices
 * @param {string | null} [chosen]
 */
export function requiredSelect(name, choices, chosen) {
  return Object.assign(select(name, [['', t('choose')], ...choices], chosen), { required: true });
}

/**
 * @param {Child} label
 * @param {Attributes} attributes
 */
export function checkbox(label, attributes) {
  return h('label', 'check', h('input', { type: 'checkbox', ...attributes }), h('span', '', label));
}

/**
 * Opens a modal dialog, which is removed when it closes.
 * @param {string} title
 * @param {Child[]} content
 */
export function openDialog(title, ...content) {
  const dialog = h('dialog', { 'aria-label': title });
  const close = button(t('close'), () => dialog.close(), { class: 'close' });

  dialog.addEventListener('close', () => dialog.remove());
  dialog.append(h('h2', '', title), h('div', 'stack', content), close);
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}
