// What to do about the refusals that people meet most. Core's reason and its sentence say only what is wrong.

const MISSING =
  'Check its txid and output index, that the source is on the right network, that its parent was broadcast, and that no other transaction has spent it.';
const WAIT = 'Send it again then.';

const ADVICE: Readonly<Record<string, string>> = {
  'bad-txns-inputs-missingorspent': MISSING,
  'missing-inputs': MISSING,
  'bad-txns-in-belowout': 'Lower an output or add an input; amounts in a transaction are in satoshis.',
  'bad-txns-inputs-duplicate': 'List each coin once.',
  'bad-txns-premature-spend-of-coinbase': 'Wait for more blocks, or on regtest mine them.',
  'bad-txns-nonfinal': WAIT,
  'non-final': WAIT,
  'non-BIP68-final': WAIT,
  'min relay fee not met':
    'The fee is what the inputs hold beyond the outputs: lower the change, and sign again.',
  dust: 'Raise that output, or leave it out and let it go to the fee.',
  scriptpubkey:
    "Pay to an address's script: any other script goes behind P2WSH or P2SH, and data after OP_RETURN.",
};

export function adviceFor(reason: string): string {
  return Object.hasOwn(ADVICE, reason) ? (ADVICE[reason] as string) : '';
}
