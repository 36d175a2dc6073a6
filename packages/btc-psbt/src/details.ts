// Writes what a descriptor derives into a PSBT's maps.
import { classifyScript, type TapLeaf, tapLeafHash } from '@coinparts/btc-script';
import type { KeyDetails, ScriptDetails } from '@coinparts/btc-transaction';
import { GlobalField, InputField, OutputField, type PsbtMap } from '@coinparts/btc-transaction/psbt';
import { compareBytes, toBytes, toHex } from '@coinparts/crypto-binary';
import { Descriptor } from '@coinparts/descriptor';
import { isNamed, pushesOf, type SharedFields, xOnly } from './keys.ts';

export interface Details extends ScriptDetails {
  readonly scriptPubKey?: Uint8Array;
}

/** BIP373 lists participants in their sorted order, under the aggregate key before any derivation from it. */
function musigEntry(participants: readonly KeyDetails[]): { key: Uint8Array; value: Uint8Array[] } {
  const value = participants.map(({ publicKey }) => publicKey).sort(compareBytes);
  const [aggregate] = Descriptor.parse(`rawtr(musig(${value.map(toHex)}))`).derive().keys;
  return { key: aggregate?.publicKey as Uint8Array, value };
}

function withTaprootKeys(
  map: PsbtMap,
  fields: SharedFields,
  keys: readonly KeyDetails[],
  leaves: readonly TapLeaf[],
): PsbtMap {
  const scripts = leaves.map(({ script, version }) => ({
    hash: tapLeafHash(script, version),
    pushes: pushesOf(script),
  }));
  const found = new Map<
    string,
    { key: Uint8Array; origin: KeyDetails['origin']; hashes: Map<string, Uint8Array> }
  >();
  for (const signer of keys) {
    const used = scripts.filter(({ pushes }) => isNamed(xOnly(signer.publicKey), pushes));
    for (const { publicKey, origin } of [signer, ...(signer.participants ?? [])]) {
      const key = xOnly(publicKey);
      const entry = found.get(toHex(key)) ?? { key, origin, hashes: new Map() };
      for (const { hash } of used) entry.hashes.set(toHex(hash), hash);
      found.set(toHex(key), entry);
    }
  }
  const derivations = [...found.values()].flatMap(({ key, origin, hashes }) =>
    origin ? { key, value: { origin, leafHashes: [...hashes.values()].sort(compareBytes) } } : [],
  );
  const aggregates = keys.flatMap(({ participants }) => (participants ? musigEntry(participants) : []));
  return map.withAll(fields.tapDerivation, derivations).withAll(fields.musigParticipants, aggregates);
}

function withShared(map: PsbtMap, fields: SharedFields, details: Details): PsbtMap {
  const { scriptPubKey, taproot, keys = [] } = details;
  if (taproot || (scriptPubKey && classifyScript(scriptPubKey).type === 'witness_v1_taproot')) {
    const internalKey = taproot && xOnly(toBytes(taproot.internalKey, 'taproot.internalKey'));
    return withTaprootKeys(map.with(fields.tapInternalKey, internalKey), fields, keys, taproot?.leaves ?? []);
  }
  const scriptAt = (name: 'redeemScript' | 'witnessScript'): Uint8Array | undefined =>
    details[name] && toBytes(details[name], name);
  return map
    .with(fields.redeemScript, scriptAt('redeemScript'))
    .with(fields.witnessScript, scriptAt('witnessScript'))
    .withAll(
      fields.derivation,
      keys.flatMap(({ publicKey, origin }) => (origin ? { key: publicKey, value: origin } : [])),
    );
}

export function withInputDetails(map: PsbtMap, details: Details): PsbtMap {
  const { merkleRoot, leaves = [] } = details.taproot ?? {};
  return withShared(map, InputField, details)
    .with(InputField.tapMerkleRoot, merkleRoot && toBytes(merkleRoot, 'taproot.merkleRoot'))
    .withAll(
      InputField.tapLeaf,
      leaves.map((leaf) => ({ key: leaf.controlBlock, value: leaf })),
    );
}

export function withOutputDetails(map: PsbtMap, details: Details): PsbtMap {
  const tree = details.taproot?.leaves?.map((leaf) => ({
    ...leaf,
    depth: (leaf.controlBlock.length - 33) / 32,
  }));
  return withShared(map, OutputField, details).with(OutputField.tapTree, tree?.length ? tree : undefined);
}

/** Some hardware signers sign no multisig without these, and say nothing. */
export function withXpubs(global: PsbtMap, all: readonly Details[]): PsbtMap {
  const keys = all.flatMap(({ extendedKeys = [] }) => extendedKeys);
  return global.withAll(
    GlobalField.xpub,
    keys.map(({ extendedKey, origin }) => ({ key: extendedKey, value: origin })),
  );
}
