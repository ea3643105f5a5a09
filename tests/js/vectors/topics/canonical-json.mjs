import { fails, gives, policy, spec } from "../cases.mjs";

const writes = (json) =>
  gives("canonical_json", { json }, { json: JSON.stringify(JSON.parse(json)) });
const refused = (json) => fails("canonical_json")("malformed", { json });
const raw = String.raw;

export default [
  spec(
    "no-spaces",
    "A space after a comma or a colon.",
    writes('{ "a": [1, true, null],\n "b": {}, "c": [] }'),
  ),
  spec("insertion-order", "Sorting keys, as RFC 8785 does.", writes('{"b":1,"a":{"z":1,"y":2}}')),
  spec(
    "integer-keys-first",
    "Keeping integer keys in place; JavaScript moves them first.",
    writes('{"b":0,"10":0,"a":0,"9":0,"0":0}'),
  ),
  spec(
    "keys-like-integers",
    "Moving keys that are not array indices.",
    writes('{"a":0,"01":0,"-1":0,"1.5":0,"1e3":0,"+1":0,"2":0}'),
  ),
  spec(
    "largest-index",
    "Moving an integer key above 2^32 - 2.",
    writes('{"a":0,"4294967295":0,"4294967294":0}'),
  ),
  spec(
    "digits-of-other-scripts",
    "A digit test that is not limited to ASCII.",
    writes('{"a":0,"\u0661":0,"\u00b2":0}'),
  ),
  spec(
    "duplicate-key",
    "Losing that a repeated key has its first place and its last value.",
    writes('{"a":1,"b":2,"a":3}'),
  ),
  spec("proto-key", "Losing a key named __proto__.", writes('{"__proto__":{"a":1},"b":2}')),
  spec("whole-float", "Writing 1.0 for 1.", writes("[1.0,1780000000.000,1e3,1E2]")),
  spec("negative-zero", "Writing -0.", writes("[-0,-0.0]")),
  spec(
    "fractional-time",
    "A fixed number of digits, or an exponent, in a time.",
    writes("[1780000000.123,1780000000.10]"),
  ),
  spec(
    "shortest-digits",
    "Printing more or fewer digits than identify the double.",
    writes("[0.1,0.30000000000000004,0.10000000000000001,-1.5]"),
  ),
  spec(
    "small-numbers",
    "An exponent before 1e-7, or a zero in it.",
    writes("[0.00001,0.000001,0.0000001,1.5e-7,1.234e-6]"),
  ),
  spec(
    "large-numbers",
    "An exponent before 1e21, or one with no plus sign.",
    writes("[1e16,1e20,1.5e20,1e21,1.5e300]"),
  ),
  spec(
    "extreme-doubles",
    "A number printer that fails at the ends of the range.",
    writes("[5e-324,2.2250738585072014e-308,1.7976931348623157e308]"),
  ),
  spec(
    "large-exact-integers",
    "Printing all the digits of an integer above 2^53.",
    writes("[9007199254740991,9007199254740992,1152921504606846976]"),
  ),
  spec(
    "non-ascii",
    "Escaping what is not ASCII.",
    writes(raw`{"cl\u00e9":"caf\u00e9 \u65e5\u672c"}`),
  ),
  spec("emoji", "Writing a surrogate pair as two escapes.", writes(raw`"\ud83d\ude80"`)),
  spec(
    "half-an-emoji",
    "Replacing or refusing a lone surrogate, which JavaScript escapes.",
    writes(raw`["\uD83D","\ude80\ud83d!"]`),
  ),
  spec("line-separators", "Escaping U+2028 and U+2029, as Go does.", writes(raw`"\u2028\u2029"`)),
  spec("html-characters", "Escaping <, > and &, or the slash.", writes(raw`"<a href='\/'>&"`)),
  spec(
    "short-escapes",
    "A \\u escape where a short one exists.",
    writes(raw`"\u0008\u0009\u000a\u000c\u000d\u0022\u005c"`),
  ),
  spec(
    "control-characters",
    "Upper case in an escape, or escaping DEL.",
    writes(raw`"\u0000\u000B\u001F\u007f\u0080"`),
  ),
  spec("not-normalised", "Normalising Unicode.", writes(raw`["e\u0301","\u00e9"]`)),
  policy(
    "inexact-integer",
    "Silently signing another integer than the one given.",
    refused("[9007199254740993]"),
  ),
  policy("overflow", "Silently signing null for a number too large.", refused("[1e999]")),
  spec("nan", "A parser that takes NaN.", refused("[NaN]")),
  spec("trailing-comma", "A parser that takes more than JSON.", refused('{"a":1,}')),
  spec("trailing-text", "A parser that stops after the first value.", refused("{}{}")),
];
