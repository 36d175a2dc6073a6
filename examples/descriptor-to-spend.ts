// From a descriptor to an address, a funded regtest coin, a signed spend and its verdict.
// Run: npx tsx examples/descriptor-to-spend.ts
import { Block, Blockchain, BlockHeader, Chain, hasProofOfWork } from '@coinparts/btc-blockchain';
import { buildScript } from '@coinparts/btc-script';
import { type Coin, Transaction, TransactionBuilder } from '@coinparts/btc-transaction';
import { Descriptor } from '@coinparts/descriptor';

const network = 'regtest';

// Keys for this example only. Anyone can spend what is sent to them.
const ALICE =
  'tprv8ZgxMBicQKsPdDdJFAqvG3mt4VqsVV125X4vsor5NxK366upt6qvovLQqaCi5SJiCE1aLkt3HtxsnTpzeGu27kPC5RUCr4h3oPBPYnAvhdE';
const BOB =
  'tprv8ZgxMBicQKsPeaoRGF5M6qmoV983EJgiNmLYFCweHQf8eAj88t5H3s6a8T3zuKKKiaAYJxzYqeU7i4BHPH9AtQ9bxeiC1Z8BSuHogZuRMVr';
const CAROL =
  'tpubD6NzVbkrYhZ4XAhKE5b3VVtF4kipaPAEwhcF7e54zMkPoGh5C5rZFnpV4PMfB8gHhgqEK6hQZynZWbQWLiR2hhMohdfoBSzxG6NfD8F58rE';

const wallets = [
  { name: 'wpkh', text: `wpkh(${ALICE}/84h/1h/0h/<0;1>/*)` },
  { name: 'wsh(sortedmulti)', text: `wsh(sortedmulti(2,${ALICE}/<0;1>/*,${BOB}/<0;1>/*,${CAROL}/<0;1>/*))` },
  // Carol's private key is not here, so the spend takes leaf 1: Alice and Bob together.
  {
    name: 'taproot leaf',
    text: `tr(${CAROL}/<0;1>/*,{and_v(v:pk(${CAROL}/<2;3>/*),older(144)),multi_a(2,${ALICE}/<0;1>/*,${BOB}/<0;1>/*)})`,
    leaf: 1,
  },
  // Without Carol, Alice can spend once the coin is 100 blocks old.
  {
    name: 'timelock',
    text: `wsh(or_d(pk(${CAROL}/<0;1>/*),and_v(v:pk(${ALICE}/<0;1>/*),older(100))))`,
    sequence: 100,
  },
];

/** Adds a block whose reward goes to this script, and returns that coin. */
async function mine(chain: Chain, scriptPubKey: Uint8Array): Promise<Coin> {
  const { hash: prevBlock, height, time, bits } = chain.tip;
  const coinbase = Transaction.from({
    inputs: [{ txid: '0'.repeat(64), vout: 0xffffffff, scriptSig: buildScript([BigInt(height + 1), 0n]) }],
    outputs: [{ value: 100_000_000n, scriptPubKey }],
  });
  const fields = { version: 4, prevBlock, merkleRoot: coinbase.txid, time: time + 600, bits };
  let header = BlockHeader.from({ ...fields, nonce: 0 });
  while (!hasProofOfWork(header)) header = BlockHeader.from({ ...fields, nonce: header.nonce + 1 });
  await chain.add(Block.from({ header, transactions: [coinbase] }));
  return coinbase.toCoins()[0] as Coin;
}

for (const { name, text, leaf, sequence } of wallets) {
  const [receive, change] = Descriptor.parse(text, { network }).expand() as [Descriptor, Descriptor];
  const output = receive.derive(0);

  const chain = await Chain.open({ network });
  const { txid, vout, value } = await mine(chain, output.scriptPubKey);
  // A block's reward can be spent 100 blocks later.
  for (let i = 0; i < 99; i++) await mine(chain, receive.derive(1).scriptPubKey);

  const builder = new TransactionBuilder({ network })
    .addInput({ txid, vout, value, ...output, leaf, sequence })
    .setChange({ scriptPubKey: change.derive(0).scriptPubKey, satPerVbyte: 2 });
  for (const key of receive.derivePrivateKeys(0)) builder.sign(key);

  const verdict = await new Blockchain({ source: chain, network }).validateTx(builder.build(), {
    policy: true,
  });
  await chain.close();
  console.log(`${name}: ${output.address}`);
  console.log(
    verdict.valid ? `  valid, ${verdict.vsize} vbytes, fee ${verdict.fee} sat` : `  ${verdict.message}`,
  );
}
