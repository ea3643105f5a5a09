// Print, as JSON, what ethers makes of keystores, seed phrases and signatures.
import { inspect } from "node:util";
import {
  HDNodeWallet, Mnemonic, Signature, Wallet, encryptKeystoreJsonSync, getBytes, id, wordlists,
} from "ethers";

const message = process.argv[2];
const wallet = new Wallet("0x" + "11".repeat(32));
const PATHS = ["m/44'/60'/0'/0/0", "m/44'/60'/0'/0/19", "m/44'/60'/3'/0/0", "m/44'/60'/0'/2"];

// The last has characters that ethers normalises.
const keystores = ["", "correct horse", "pa\u0308ss \ufb01\u2460"].map((password) => {
  const account = HDNodeWallet.fromMnemonic(Mnemonic.fromEntropy(id(password)));
  const { address, privateKey, mnemonic, path } = account;
  const fields = { address, privateKey, mnemonic: { path, entropy: mnemonic.entropy } };
  const json = encryptKeystoreJsonSync(fields, password, { scrypt: { N: 1024 } });
  return { json, password, address };
});

const phrases = Object.values(wordlists).map((wordlist, index) => {
  const entropy = getBytes(id(wordlist.locale)).slice(0, 16 + 4 * (index % 5));
  const passphrase = index % 2 ? "" : " Tr\u00e9zor ";
  const mnemonic = Mnemonic.fromEntropy(entropy, passphrase, wordlist);
  const addresses = PATHS.map((path) => HDNodeWallet.fromMnemonic(mnemonic, path).address);
  return { phrase: mnemonic.phrase, passphrase, addresses };
});

const signature = Signature.from(wallet.signMessageSync(message));
const signatures = [
  signature.serialized, signature.compactSerialized, JSON.stringify(signature), inspect(signature),
];
console.log(JSON.stringify({ keystores, phrases, signatures }));
