import { Block, BlockHeader, hasProofOfWork } from '@coinparts/btc-blockchain/block';
import type { NetworkName } from '@coinparts/btc-script';
import { formatBtc } from '@coinparts/btc-transaction';
import { field } from '../io/terminal.ts';
import { dateOf, hex32, loadCoreJson, type View } from './view.ts';

function* describeHeader(label: string, header: BlockHeader): Generator<string> {
  yield field(label, header.hash);
  yield field('Version', `0x${hex32(header.version)}`);
  yield field('Previous', header.prevBlock);
  yield field('Merkle', header.merkleRoot);
  yield field('Time', `${header.time} (${dateOf(header.time)})`);
  yield field(
    'Bits',
    `${hex32(header.bits)}, which its hash ${hasProofOfWork(header) ? 'meets' : 'does NOT meet'}`,
  );
  yield field('Nonce', String(header.nonce));
}

/** The fields of Core's getblockheader that need no chain. */
function headerToJson({ hash, version, merkleRoot, time, nonce, bits, prevBlock }: BlockHeader): object {
  return {
    hash,
    version: version | 0,
    versionHex: hex32(version),
    merkleroot: merkleRoot,
    time,
    nonce,
    bits: hex32(bits),
    previousblockhash: prevBlock,
  };
}

export function viewHeader(bytes: Uint8Array): View {
  const header = BlockHeader.decode(bytes);
  return { lines: () => describeHeader('Header', header), json: () => headerToJson(header) };
}

export function viewBlock(bytes: Uint8Array, network: NetworkName): View {
  const block = Block.decode(bytes);
  const { header, transactions, size, baseSize, weight } = block;
  return {
    *lines() {
      yield* describeHeader('Block', header);
      yield field('Size', `${size} bytes, weight ${weight}`);
      yield `\n${transactions.length} transaction${transactions.length === 1 ? '' : 's'}, with the BTC in their outputs`;
      for (const tx of transactions) yield `${tx.txid} ${formatBtc(tx.getOutputValue()).padStart(15)}`;
    },
    async json() {
      const { describeTransaction } = await loadCoreJson();
      const tx = transactions.map((each) => describeTransaction(each, { network }));
      return { ...headerToJson(header), nTx: tx.length, strippedsize: baseSize, size, weight, tx };
    },
  };
}
