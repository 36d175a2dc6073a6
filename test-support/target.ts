import { buildScript, classifyScript, isStrictDer, Opcode, parseScript } from '@coinparts/btc-script';
import {
  type InputKind,
  inputKindOf,
  type Transaction,
  type TransactionInit,
  type TxInput,
  type TxOutput,
} from '@coinparts/btc-transaction';

type Items = readonly Uint8Array[];

export interface Broken {
  readonly tx: Transaction;
  readonly coins: readonly TxOutput[];
}

/** One input of a valid spend, taken apart. */
export class Target {
  readonly tx: Transaction;
  readonly coins: readonly TxOutput[];
  readonly index: number;
  readonly input: TxInput;
  readonly kind: InputKind;
  /** What the script takes, and then the script and its control block. */
  readonly args: Items;
  readonly tail: Items;
  /** The positions in `args` of the signatures. */
  readonly signed: readonly number[];

  constructor({ tx, coins }: Broken, index: number) {
    this.tx = tx;
    this.coins = coins;
    this.index = index;
    this.input = tx.inputs[index] as TxInput;
    this.kind = inputKindOf(this.input, this.coin.scriptPubKey);
    const { scriptSig, witness } = this.input;
    const items =
      witness.length > 0
        ? witness
        : Array.from(parseScript(scriptSig), ({ opcode, data }) => data ?? Uint8Array.of(opcode - 0x50));
    const tail =
      this.kind === 'p2tr-script' ? 2 : Number(this.kind === 'p2sh' || this.kind.endsWith('p2wsh'));
    this.args = items.slice(0, items.length - tail);
    this.tail = items.slice(items.length - tail);
    const checksNone =
      this.kind === 'p2tr-script' &&
      ![...parseScript(this.script)].some(({ opcode }) => opcode === Opcode.OP_CHECKSIG);
    const isSignature = (item: Uint8Array): boolean =>
      this.isTaproot ? !checksNone && (item.length === 64 || item.length === 65) : isStrictDer(item);
    this.signed = this.args.flatMap((item, at) => (isSignature(item) ? [at] : []));
  }

  get coin(): TxOutput {
    return this.coins[this.index] as TxOutput;
  }

  get script(): Uint8Array {
    return this.tail[0] ?? this.coin.scriptPubKey;
  }

  get isTaproot(): boolean {
    return this.kind.startsWith('p2tr');
  }

  get isMultisig(): boolean {
    return classifyScript(this.script).type === 'multisig';
  }

  /** The key of a coin that is locked to a key's hash. */
  get key(): Uint8Array | undefined {
    return this.kind === 'p2pkh' || this.kind.endsWith('p2wpkh') ? this.args[1] : undefined;
  }

  /** Whether it is signed, and only with a type that covers every input and output. */
  get signsAll(): boolean {
    const types = this.signed
      .map((at) => this.args[at] as Uint8Array)
      .map((item) => (item.length === 64 ? 1 : item.at(-1)));
    return types.length > 0 && types.every((type) => type === 1);
  }

  withTx(changes: Partial<TransactionInit>, coins = this.coins): Broken {
    return { tx: this.tx.clone(changes), coins };
  }

  withInput(change: Partial<TxInput>): Broken {
    return this.withTx({ inputs: this.tx.inputs.with(this.index, { ...this.input, ...change }) });
  }

  withCoin(change: Partial<TxOutput>): Broken {
    return { tx: this.tx, coins: this.coins.with(this.index, { ...this.coin, ...change }) };
  }

  withItems(args: Items, tail = this.tail): Broken {
    const items = [...args, ...tail];
    return this.withInput(
      this.input.witness.length > 0 ? { witness: items } : { scriptSig: buildScript(items) },
    );
  }

  withSignature(change: (signature: Uint8Array) => Uint8Array | false): Broken | false {
    const at = this.signed.at(-1);
    const changed = at !== undefined && change(this.args[at] as Uint8Array);
    return changed && this.withItems(this.args.with(at as number, changed));
  }

  /** Rewrites an ECDSA signature from its r and s, as DER has them, and its sighash byte. */
  withEcdsa(change: (r: Uint8Array, s: Uint8Array, type: number) => Uint8Array | false): Broken | false {
    const parts = (item: Uint8Array): Uint8Array | false => {
      const afterR = 4 + (item[3] as number);
      return change(item.subarray(4, afterR), item.subarray(afterR + 2, -1), item.at(-1) as number);
    };
    return !this.isTaproot && this.withSignature(parts);
  }
}
