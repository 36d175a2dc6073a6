// Value as ribbons, from the inputs through the transaction to the outputs and the fee.
import { element, sats, svg } from '../dom.ts';
import type { Flow } from '../report.ts';

const MAX_ROWS = 6;
const ROW_HEIGHT = 52;
const MIN_THICKNESS = 2;

interface Strand {
  readonly label: string;
  readonly value: bigint | undefined;
  readonly style: 'input' | 'output' | 'fee';
}

function sum(values: readonly (bigint | undefined)[]): bigint | undefined {
  return values.reduce(
    (total, value) => (total === undefined || value === undefined ? undefined : total + value),
    0n,
  );
}

function strandsOf(values: readonly (bigint | undefined)[], style: 'input' | 'output'): Strand[] {
  const name = style === 'input' ? 'Input' : 'Output';
  const apart = values.length > MAX_ROWS ? MAX_ROWS - 1 : MAX_ROWS;
  const rest = values.slice(apart);
  const strands = values.slice(0, apart).map((value, index) => ({ label: `${name} ${index}`, value, style }));
  return rest.length > 0 ? [...strands, { label: `${rest.length} more`, value: sum(rest), style }] : strands;
}

/** `edge` is 0 for the left side and 100 for the right. `scale` gives a value's share of the trunk, in pixels. */
function ribbons(
  strands: readonly Strand[],
  edge: number,
  height: number,
  scale: (value: bigint | undefined) => number,
): SVGElement[] {
  const widths = strands.map(({ value }) => Math.max(MIN_THICKNESS, scale(value)));
  let inner = (height - widths.reduce((total, width) => total + width, 0)) / 2;
  const [near, far] = edge === 0 ? [22, 28] : [78, 72];
  return strands.map(({ value, style }, row) => {
    const width = widths[row] as number;
    const outer = (height - strands.length * ROW_HEIGHT) / 2 + (row + 0.5) * ROW_HEIGHT - width / 2;
    const top = `M${edge} ${outer}C${far} ${outer} ${near} ${inner} 50 ${inner}`;
    const bottom = `v${width}C${near} ${inner + width} ${far} ${outer + width} ${edge} ${outer + width}z`;
    inner += width;
    return svg('path', { d: top + bottom, class: value === undefined ? 'unknown' : style });
  });
}

function labels(strands: readonly Strand[], name: string): HTMLElement {
  const rows = strands.map(({ label, value, style }) =>
    element(
      'li',
      { class: style },
      element('span', {}, label),
      element('b', {}, value === undefined ? 'unknown' : sats(value)),
    ),
  );
  return element('ul', { 'aria-label': name }, ...rows);
}

export function flowView({ inputs, outputs, fee }: Flow): HTMLElement {
  const left = strandsOf(inputs, 'input');
  const right = [
    ...strandsOf(outputs, 'output'),
    ...(fee !== undefined && fee < 0n ? [] : [{ label: 'Fee', value: fee, style: 'fee' } as const]),
  ];
  const height = Math.max(left.length, right.length, 2) * ROW_HEIGHT;
  const known = (strands: readonly Strand[]): number =>
    strands.reduce((total, { value = 0n }) => total + Math.max(0, Number(value)), 0);
  const total = Math.max(known(left), known(right), 1);
  const unknownInputs = left.filter(({ value }) => value === undefined).length;
  // The widest ribbon nearly fills its row.
  const widest = Math.max(
    1,
    (total - known(left)) / (unknownInputs || Infinity),
    ...[...left, ...right].map(({ value = 0n }) => Number(value)),
  );
  const pixels = (value: number): number => (value / widest) * (ROW_HEIGHT - 8);
  return element(
    'div',
    { class: 'flow' },
    labels(left, 'Value in'),
    svg(
      'svg',
      { viewBox: `0 0 100 ${height}`, height, preserveAspectRatio: 'none', 'aria-hidden': 'true' },
      ...ribbons(left, 0, height, (value) =>
        pixels(value === undefined ? (total - known(left)) / unknownInputs : Number(value)),
      ),
      ...ribbons(right, 100, height, (value) => pixels(Number(value ?? 0n))),
    ),
    labels(right, 'Value out'),
  );
}
