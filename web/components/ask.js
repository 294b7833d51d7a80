// Dialogs that ask before a change.
import { h } from '../lib/dom.js';
import { t } from '../lib/i18n.js';
import { button, field, form, input, openDialog, submitButton } from './controls.js';
import { muted } from './layout.js';

/**
 * @param {{title: string, hint: string, label: string}} words
 * @param {(body: Record<string, string>) => Promise<unknown>} change gets `{reason}`
 */
export function askReason({ title, hint, label }, change) {
  const dialog = openDialog(
    title,
    muted(hint),
    form(
      'stack',
      async (values) => {
        await change(values);
        dialog.close();
      },
      field(t('reason'), input('reason', '', { required: true, maxlength: 200 })),
      h('div', 'actions', submitButton(label)),
    ),
  );
}

/**
 * @param {{title: string, hint: string, label: string}} words
 * @param {() => Promise<unknown>} change
 */
export function askFirst({ title, hint, label }, change) {
  const confirm = async () => {
    await change();
    dialog.close();
  };
  const dialog = openDialog(
    title,
    muted(hint),
    h('div', 'actions', button(label, confirm, { class: 'danger' })),
  );

  // Not on the action: a scanner's Enter would set it off.
  /** @type {HTMLElement} */ (dialog.querySelector('.close')).focus();
}
