// What people paste in place of a transaction.
import { Block, BlockHeader } from '@coinparts/btc-blockchain/block';
import { classifyScript, scriptToAddress, toAsm, traceScript } from '@coinparts/btc-script';
import type { Input } from '@coinparts/btc-transaction';
import { DescriptorError, readWalletFile } from '@coinparts/descriptor';
import type { Fact, Outcome, Question, Report } from '../report.ts';
import { describeScript } from './layout.ts';
import { shortHex, shortText } from './shorten.ts';
import { describeTrace } from './trace.ts';

const MAX_DESCRIPTORS = 20;

function describeHeader({ hash, prevBlock, merkleRoot, time, bits }: BlockHeader): Fact[] {
  return [
    { label: 'Hash', text: hash, isCode: true },
    { label: 'Previous block', text: prevBlock, isCode: true },
    { label: 'Merkle root', text: merkleRoot, isCode: true },
    { label: 'Time', text: new Date(time * 1000).toUTCString() },
    { label: 'Bits', text: bits.toString(16) },
  ];
}

/** Nothing if it is no descriptor or wallet file. */
export function describeWalletFile({ data, network }: Question): Report | undefined {
  try {
    const { name, descriptors, incomplete, notes } = readWalletFile(data, { network });
    const facts = descriptors.slice(0, MAX_DESCRIPTORS).flatMap(({ descriptor, label, role }) =>
      descriptor.deriveAll(0).map(({ scriptPubKey }) => ({
        ...describeScript(scriptPubKey, network),
        label: `${label ?? role ?? 'Descriptor'}: first address`,
      })),
    );
    return {
      outcome: {
        tone: 'plain',
        text: 'This is a wallet’s descriptor or export',
        summary: name,
        notes: [...incomplete, ...notes.map((message) => ({ message }))],
      },
      facts,
    };
  } catch (error) {
    if (!DescriptorError.is(error)) throw error;
    return error.code === 'wrong-network'
      ? { outcome: { tone: 'open', text: 'Choose its network', summary: error.message } }
      : undefined;
  }
}

export function describeOther(
  input: Exclude<Input, { kind: 'transaction' | 'psbt' | 'package' }>,
  question: Question,
): Report {
  const { network } = question;
  const outcome: Outcome = {
    tone: 'plain',
    text: 'Not a transaction',
    summary: `It is ${input.description}.`,
  };
  switch (input.kind) {
    case 'coins':
      return { outcome, isCoins: true };
    case 'address':
      return {
        outcome,
        facts: [
          { label: 'Script', text: toAsm(input.script), isCode: true },
          { label: 'Type', text: classifyScript(input.script).type },
          { label: 'Network', text: input.networks.join(', ') },
        ],
      };
    case 'script': {
      const address = scriptToAddress(input.bytes, { network });
      const facts = [
        { label: 'Asm', text: shortText(toAsm(input.bytes)), isCode: true },
        { label: 'Hex', text: shortHex(input.bytes), isCode: true },
        ...(address ? [describeScript(input.bytes, network)] : []),
        { label: 'Type', text: classifyScript(input.bytes).type },
      ];
      return {
        outcome: { ...outcome, text: 'A script' },
        facts,
        trace: describeTrace(traceScript({ scriptSig: new Uint8Array(0), scriptPubKey: input.bytes })),
      };
    }
    case 'header':
      return { outcome, facts: describeHeader(BlockHeader.decode(input.bytes)) };
    case 'block': {
      const { header, transactions, size } = Block.decode(input.bytes);
      return {
        outcome,
        facts: [
          ...describeHeader(header),
          { label: 'Transactions', text: String(transactions.length) },
          { label: 'Size', text: `${size} bytes` },
        ],
      };
    }
    case 'key':
    case 'other':
      return describeWalletFile(question) ?? { outcome };
    default:
      return { outcome };
  }
}
