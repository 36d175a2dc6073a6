import type { NetworkName } from '@coinparts/btc-script';
import { type ByteField, mapTransactionBytes } from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';
import { field, paint, type Style } from '../io/terminal.ts';
import type { View } from './view.ts';

const OFFSET_WIDTH = 7;
const BYTES_IN_ROW = 16;
const TEXT_COLUMN = OFFSET_WIDTH + 2 * BYTES_IN_ROW + 3;
const STYLES: Readonly<Record<ByteField['kind'], Style>> = {
  version: 'bold',
  marker: 'bold',
  count: 'dim',
  outpoint: 'blue',
  script: 'green',
  sequence: 'cyan',
  value: 'yellow',
  witness: 'magenta',
  locktime: 'bold',
  unreadable: 'red',
};

/** The offset and the hex on the left; the field's name and meaning on the right. */
function* describeField({ offset, bytes, kind, label, meaning }: ByteField): Generator<string> {
  const text = field('', `${label}: ${meaning}`, TEXT_COLUMN).split('\n');
  const rows = Math.max(text.length, Math.ceil(bytes.length / BYTES_IN_ROW));
  for (let row = 0; row < rows; row++) {
    const hex = toHex(bytes.subarray(row * BYTES_IN_ROW, (row + 1) * BYTES_IN_ROW));
    const start = `${row === 0 ? offset : ''} `.padStart(OFFSET_WIDTH + 1);
    yield `${start}${hex && paint(STYLES[kind], hex)}${text[row]?.slice(start.length + hex.length) ?? ''}`;
  }
}

export function viewBytes(bytes: Uint8Array, network: NetworkName): View {
  return {
    *lines() {
      for (const each of mapTransactionBytes(bytes, { network })) yield* describeField(each);
    },
    json: () =>
      Array.from(mapTransactionBytes(bytes, { network }), ({ bytes: part, ...rest }) => ({
        ...rest,
        hex: toHex(part),
      })),
  };
}
