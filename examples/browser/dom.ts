// Text only ever becomes text nodes, so nothing that is pasted can turn into markup.
export type Child = Node | string | false | undefined;

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]>,
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter((child) => child !== false && child !== undefined));
  return node;
}

export function code(text: string): HTMLElement {
  return element('code', {}, text.length > 300 ? `${text.slice(0, 280)}...` : text);
}

export function note(tone: 'good' | 'bad' | '', title: string, ...lines: Child[]): HTMLElement {
  return element(
    'div',
    { className: `note ${tone}` },
    element('strong', {}, title),
    ...lines.map((line) => line && element('p', {}, line)),
  );
}

const MAX_ROWS = 200;

export function table(title: string, rows: readonly Child[][]): HTMLElement {
  const shown = rows
    .slice(0, MAX_ROWS)
    .map((cells, index) =>
      element('tr', {}, element('th', {}, String(index)), ...cells.map((cell) => element('td', {}, cell))),
    );
  return element(
    'section',
    {},
    element('h2', {}, title),
    element('table', {}, ...shown),
    rows.length > MAX_ROWS && `and ${rows.length - MAX_ROWS} more`,
  );
}
