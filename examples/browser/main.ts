import { Blockchain, MemorySource, type Verdict } from '@coinparts/btc-blockchain';
import {
  CONSENSUS_FLAGS,
  type NetworkName,
  STANDARD_FLAGS,
  scriptToAddress,
  toAsm,
} from '@coinparts/btc-script';
import {
  type Coin,
  explainTransaction,
  formatBtc,
  type InputReport,
  outpointKey,
  readCoins,
  readTransaction,
  type Transaction,
  type TxOutput,
  traceInput,
} from '@coinparts/btc-transaction';
import { toHex } from '@coinparts/crypto-binary';
import { type Child, code, element, note, table } from './dom.ts';
import { stepper } from './stepper.ts';

/** The files of examples/sample, which the build puts in. */
declare const SAMPLES: Record<'valid' | 'broken' | 'coins', string>;

const byId = <T extends HTMLElement>(id: string): T => document.getElementById(id) as T;
const fields = {
  tx: byId<HTMLTextAreaElement>('tx'),
  coins: byId<HTMLTextAreaElement>('coins'),
  network: byId<HTMLSelectElement>('network'),
};

function describeOutput({ value, scriptPubKey }: TxOutput, network: NetworkName): Child[] {
  return [code(scriptToAddress(scriptPubKey, { network }) ?? toAsm(scriptPubKey)), `${formatBtc(value)} BTC`];
}

function describeVerdict(verdict: Verdict, yes: string, no: string): HTMLElement {
  if (!verdict.valid)
    return note('bad', no, code(verdict.reason), !verdict.reason.endsWith(')') && verdict.message);
  const { fee, vsize, unchecked } = verdict;
  return note(
    'good',
    yes,
    `It pays ${fee} sat for ${vsize} vB, if these coins exist and are unspent.`,
    unchecked.length > 0 && `Not checked, for lack of data: ${unchecked.join(', ')}.`,
  );
}

function describeFailure({ input, failure, cause, signatures }: InputReport): Child {
  const digest = signatures.findLast(({ valid }) => !valid)?.digest;
  return (
    failure &&
    note(
      '',
      `Why input ${input} fails`,
      cause?.message ?? `${failure.message}.`,
      digest && element('small', {}, 'The sighash checked: ', code(toHex(digest))),
    )
  );
}

function describeScripts(
  tx: Transaction,
  coins: readonly Coin[],
  flags: number,
  keys: readonly Uint8Array[],
  network: NetworkName,
): { inputs: Child[]; steps?: Child } {
  const reports = explainTransaction(tx, coins, { flags, keys });
  const steps = element('div', {});
  const stepThrough = (input: number): void =>
    steps.replaceChildren(stepper(`The scripts of input ${input}`, traceInput(tx, coins, input, { flags })));
  stepThrough(reports.find(({ valid }) => !valid)?.input ?? 0);
  const rows = reports.map(({ input, kind, valid }) => [
    ...describeOutput(coins[input] as Coin, network),
    `${kind}: ${valid ? 'ok' : 'fails'}`,
    element('button', { type: 'button', onclick: () => stepThrough(input) }, 'Step through'),
  ]);
  return {
    inputs: [
      ...reports
        .filter(({ valid }) => !valid)
        .slice(0, 5)
        .map(describeFailure),
      table('Inputs', rows),
    ],
    steps,
  };
}

async function describe(): Promise<Child[]> {
  const network = fields.network.value as NetworkName;
  const { tx, coins: own, keys } = readTransaction(fields.tx.value);
  const list = fields.coins.value.trim() === '' ? { coins: own } : readCoins(fields.coins.value);
  const title = element('p', {}, 'Txid ', code(tx.txid));
  const outputs = table(
    'Outputs',
    tx.outputs.map((output) => describeOutput(output, network)),
  );
  const outpoints = table(
    'Inputs',
    tx.inputs.map((input) => [code(outpointKey(input))]),
  );
  if (list.coins.length === 0)
    return [
      title,
      note('', 'Not validated', 'Paste the coins that it spends to get a verdict.'),
      outpoints,
      outputs,
    ];

  const blockchain = new Blockchain({ source: new MemorySource(list), network });
  const consensus = await blockchain.validateTx(tx);
  const relay = await blockchain.validateTx(tx, { policy: true });
  const filled = tx.fillCoins(list.coins);
  const flags = consensus.valid ? STANDARD_FLAGS : CONSENSUS_FLAGS;
  const { inputs, steps } = filled.hasCoins()
    ? describeScripts(tx, filled.coins as Coin[], flags, keys, network)
    : { inputs: [outpoints] };
  return [
    title,
    describeVerdict(
      consensus,
      'Valid: the next block could hold it',
      'Invalid: the next block could not hold it',
    ),
    consensus.valid &&
      (relay.valid
        ? note('good', 'Nodes would relay it')
        : describeVerdict(relay, '', 'Nodes would not relay it')),
    ...inputs,
    outputs,
    steps,
  ];
}

async function validate(): Promise<void> {
  const parts = await describe().catch((error: Error) => [note('bad', 'This cannot be read', error.message)]);
  byId('result').replaceChildren(element('div', {}, ...parts));
}

byId('form').addEventListener('submit', (event) => {
  event.preventDefault();
  validate();
});
// A verdict must never stand beside text that it is not about.
byId('form').addEventListener('input', () => byId('result').replaceChildren());
for (const name of ['valid', 'broken'] as const) {
  byId(`sample-${name}`).addEventListener('click', () => {
    fields.tx.value = SAMPLES[name];
    fields.coins.value = SAMPLES.coins;
    validate();
  });
}
