import { badge, element, factList, moreNote, sats, section } from '../dom.ts';
import type { Head, Part } from '../report.ts';

/** The marks before a checklist's lines are only drawn, so a screen reader gets these. */
const SPOKEN = { good: 'Good: ', bad: 'Problem: ', open: 'Open: ', plain: '' } as const;

function partView(name: string, { kind, value, status, facts, checklist }: Part): HTMLElement {
  const lines = checklist?.map(({ tone, text }) =>
    element('li', { class: tone }, element('span', { class: 'unseen' }, SPOKEN[tone]), text),
  );
  return element(
    'li',
    { class: 'part' },
    element(
      'div',
      { class: 'row' },
      element('h3', {}, name),
      kind && element('span', { class: 'hint' }, kind),
      status && badge(status),
      element('b', { class: 'amount' }, sats(value)),
    ),
    lines && element('ul', { class: 'checklist' }, ...lines),
    factList(facts, 'details'),
  );
}

export function partsView(name: 'Input' | 'Output', { items, more }: Head<Part>): HTMLElement {
  const plural = `${name.toLowerCase()}s`;
  return section(
    plural,
    `${name}s`,
    element('ol', {}, ...items.map((part, index) => partView(`${name} ${index}`, part))),
    moreNote(more, plural),
  );
}
