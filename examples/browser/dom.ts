// Text only ever becomes text nodes, so nothing that is pasted can turn into markup.
import type { Fact, Status } from './report.ts';

export type Child = Node | string | false | undefined;
type Attributes = Readonly<Record<string, string | number | undefined>>;

function fill<T extends Element>(node: T, attributes: Attributes, children: readonly Child[]): T {
  for (const [name, value] of Object.entries(attributes))
    if (value !== undefined) node.setAttribute(name, String(value));
  node.append(...children.filter((child) => child !== false && child !== undefined));
  return node;
}

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes,
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag: string, attributes: Attributes, ...children: Child[]): SVGElement {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

export function byId<T extends HTMLElement>(id: string): T {
  return document.getElementById(id) as T;
}

export function button(text: string, onClick: () => void, attributes: Attributes = {}): HTMLButtonElement {
  const node = element('button', { type: 'button', ...attributes }, text);
  node.addEventListener('click', onClick);
  return node;
}

export function section(id: string, title: string, ...children: Child[]): HTMLElement {
  return element(
    'section',
    { id, class: 'card', 'aria-labelledby': `${id}-title` },
    element('h2', { id: `${id}-title` }, title),
    ...children,
  );
}

export function badge({ tone, text }: Status): HTMLElement {
  return element('span', { class: `badge ${tone}` }, text);
}

export function factList(facts: readonly Fact[], name = 'facts'): HTMLElement {
  const rows = facts.map(({ label, text, isCode }) =>
    element(
      'div',
      { class: isCode ? 'wide' : undefined },
      element('dt', {}, label),
      element('dd', {}, isCode ? element('code', {}, text) : text),
    ),
  );
  return element('dl', { class: name }, ...rows);
}

export function moreNote(more: number, what: string): Child {
  return (
    more > 0 && element('p', { class: 'hint' }, `${more.toLocaleString('en-US')} more ${what} are not shown.`)
  );
}

export function sats(value: bigint | undefined): string {
  return value === undefined ? 'amount unknown' : `${value.toLocaleString('en-US')} sat`;
}

/** Scrolls a list to one of its items, and leaves the page where it is. */
export function reveal(item: HTMLElement | undefined, list: HTMLElement): void {
  if (!item) return;
  const [inner, outer] = [item.getBoundingClientRect(), list.getBoundingClientRect()];
  if (inner.top < outer.top || inner.bottom > outer.bottom)
    list.scrollTop += inner.top - outer.top - Math.max(0, outer.height - inner.height) / 2;
}
