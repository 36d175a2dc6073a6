// The bytes beside their fields. Pointing at either, or moving through the fields with the keys, marks both.
import { element, moreNote, reveal, section } from '../dom.ts';
import type { FieldRow, Head } from '../report.ts';

const MOVES: Readonly<Record<string, number>> = {
  ArrowDown: 1,
  ArrowUp: -1,
  PageDown: 10,
  PageUp: -10,
  End: Infinity,
  Home: -Infinity,
};

export function bytesView({ items, more }: Head<FieldRow>): HTMLElement {
  const spans = items.map(({ kind, hex }) => element('span', { class: `field ${kind}` }, hex || '⌧'));
  const rows = items.map(({ kind, label, meaning, offset }, index) =>
    element(
      'li',
      { id: `field-${index}`, class: `field ${kind}`, role: 'option', 'aria-selected': 'false' },
      element('b', {}, label),
      element('small', {}, `byte ${offset}`),
      element('span', {}, meaning),
    ),
  );
  const gap = more > 0 && element('span', { class: 'hint' }, ' … ');
  const hex = element(
    'div',
    { class: 'hex', role: 'group', tabindex: 0, 'aria-label': 'The bytes in hex' },
    ...spans.slice(0, -1),
    gap,
    spans.at(-1),
  );
  const list = element(
    'ul',
    { class: 'fields', role: 'listbox', tabindex: 0, 'aria-label': 'Fields' },
    ...rows,
  );

  let current = -1;
  const mark = (index: number): void => {
    spans[current]?.classList.remove('marked');
    rows[current]?.setAttribute('aria-selected', 'false');
    current = Math.max(0, Math.min(rows.length - 1, index));
    spans[current]?.classList.add('marked');
    rows[current]?.setAttribute('aria-selected', 'true');
    list.setAttribute('aria-activedescendant', `field-${current}`);
  };
  const goTo = (index: number): void => {
    mark(index);
    reveal(rows[current], list);
    reveal(spans[current], hex);
  };
  for (const [index, span] of spans.entries()) {
    span.addEventListener('pointerenter', () => {
      mark(index);
      reveal(rows[index], list);
    });
    rows[index]?.addEventListener('pointermove', () => {
      mark(index);
      reveal(span, hex);
    });
    rows[index]?.addEventListener('pointerdown', () => mark(index));
  }
  list.addEventListener('focus', () => goTo(current));
  list.addEventListener('keydown', (event) => {
    const move = MOVES[event.key];
    if (move === undefined) return;
    event.preventDefault();
    goTo(current + move);
  });
  if (items.at(-1)?.kind === 'unreadable') queueMicrotask(() => goTo(Infinity));
  return section(
    'bytes',
    'Bytes',
    element('div', { class: 'columns' }, hex, list),
    moreNote(more, 'fields, before the last one,'),
  );
}
