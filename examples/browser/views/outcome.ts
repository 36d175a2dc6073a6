import { badge, button, type Child, element, moreNote } from '../dom.ts';
import type { Outcome, Ruling, Sentence } from '../report.ts';

const MAX_SENTENCES = 8;

function rulingList(rulings: readonly Ruling[]): HTMLElement {
  const rows = rulings.map((ruling) =>
    element(
      'div',
      {},
      element('dt', {}, ruling.label),
      element('dd', {}, badge(ruling), ruling.reason && element('code', {}, ruling.reason)),
    ),
  );
  return element('dl', { class: 'rulings' }, ...rows);
}

function placeOf({ input, transaction }: Sentence): string {
  return [
    transaction !== undefined && `transaction ${transaction + 1}`,
    input !== undefined && `input ${input}`,
  ]
    .filter(Boolean)
    .map((part) => ` · ${part}`)
    .join('');
}

function callouts(title: string, name: string, sentences: readonly Sentence[]): Child[] {
  const shown = sentences
    .slice(0, MAX_SENTENCES)
    .map((sentence) =>
      element(
        'div',
        { class: `callout ${name}` },
        element('h3', {}, title + placeOf(sentence)),
        element('p', {}, sentence.message),
      ),
    );
  return [...shown, moreNote(sentences.length - MAX_SENTENCES, `${name}s`)];
}

function sentenceList(title: string, tone: string, sentences: readonly string[]): Child {
  const items = sentences.map((text) => element('li', { class: tone }, text));
  return (
    items.length > 0 &&
    element('div', {}, element('h3', {}, title), element('ul', { class: 'checklist' }, ...items))
  );
}

function repairBox({ hex, newTxid, rulings }: NonNullable<Outcome['repaired']>): HTMLElement {
  const field = element(
    'textarea',
    { id: 'repaired', readonly: '', rows: 3, 'aria-label': 'Repaired transaction' },
    hex,
  );
  const said = element('span', { role: 'status', class: 'hint' });
  const copy = async (): Promise<void> => {
    field.select();
    said.textContent = await Promise.resolve()
      .then(() => navigator.clipboard.writeText(hex))
      .then(
        () => 'Copied.',
        () => 'It is selected: copy it with the keyboard.',
      );
  };
  return element(
    'div',
    { class: 'callout repair' },
    element('h3', {}, 'Repaired, with no new signature'),
    element(
      'p',
      {},
      ...(newTxid ? ['Its txid changed, to ', element('code', {}, newTxid)] : ['Its txid is the same.']),
    ),
    field,
    element('div', { class: 'row' }, button('Copy', copy, { class: 'primary' }), said, rulingList(rulings)),
  );
}

export function outcomeView(outcome: Outcome): HTMLElement {
  const {
    tone,
    text,
    summary,
    rulings,
    causes = [],
    notes = [],
    proved = [],
    assumed = [],
    repaired,
  } = outcome;
  const others = notes.filter((note) => !causes.some(({ message }) => message === note.message));
  return element(
    'section',
    { id: 'verdict', class: `card verdict ${tone}`, 'aria-labelledby': 'verdict-title' },
    element('h2', { id: 'verdict-title' }, text),
    summary && element('p', { class: 'summary' }, summary),
    rulings && rulingList(rulings),
    ...callouts('Cause', 'cause', causes),
    ...callouts('Note', 'note', others),
    repaired && repairBox(repaired),
    proved.length + assumed.length > 0 &&
      element(
        'div',
        { class: 'columns' },
        sentenceList('Proved', 'good', proved),
        sentenceList('Assumed', 'open', assumed),
      ),
  );
}
