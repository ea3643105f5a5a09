// Every small change to a module's source that these operators can make. None knows the rules.
import { parse } from "acorn";

const OPERATORS = {
  "===": ["!=="],
  "!==": ["==="],
  "<": ["<=", ">"],
  "<=": ["<", ">="],
  ">": [">=", "<"],
  ">=": [">", "<="],
  "+": ["-"],
  "-": ["+"],
};
const OPPOSITES = [
  ["some", "every"],
  ["ascending", "descending"],
  ["min", "max"],
  ["find", "findLast"],
  ["warning", "loss"],
  ["passingLoss", "loss"],
];
const SKIPPABLE = ["filter", "reverse", "toReversed", "toLowerCase", "slice", "replace"];

export const treeOf = (source) => parse(source, { ecmaVersion: "latest", sourceType: "module" });

function* nodesIn(node, parent) {
  if (node.type === "ImportDeclaration") return;
  yield [node, parent];
  for (const child of Object.values(node).flat()) if (child?.type) yield* nodesIn(child, node);
}

/** What may stand in the place of `node`. `text` gives a node's source. */
function* replacements(node, parent, text) {
  const { type, left, right, operator, callee, value } = node;
  if (parent?.test === node) yield* ["true", "false"];
  if (type === "BinaryExpression") {
    for (const other of OPERATORS[operator] ?? [])
      yield `(${text(left)}) ${other} (${text(right)})`;
  }
  if (type === "LogicalExpression") yield* [left, right].map((side) => `(${text(side)})`);
  if (type === "UnaryExpression" && operator !== "typeof") yield `(${text(node.argument)})`;
  if (type === "ExpressionStatement" || type === "ContinueStatement") yield ";";
  if (type === "ContinueStatement") yield "break;";
  if (type === "Literal" && typeof value === "boolean") yield String(!value);
  if (type === "Literal" && typeof value === "number")
    yield* [value + 1, value - 1].map((n) => `(${n})`);
  if (type === "Literal" && typeof value === "string") yield '"mutated"';
  if (type === "ArrayExpression" && node.elements.length > 1) {
    for (const gone of node.elements)
      yield `[${node.elements.filter((one) => one !== gone).map(text)}]`;
  }
  if (type === "CallExpression") {
    const name = callee.property ?? callee;
    const before = text({ start: node.start, end: name.start });
    const after = text({ start: name.end, end: node.end });
    const other = OPPOSITES.find((pair) => pair.includes(name.name))?.find(
      (one) => one !== name.name,
    );
    if (other) yield before + other + after;
    if (callee.object && SKIPPABLE.includes(name.name)) yield `(${text(callee.object)})`;
    if (name.name === "same") yield `(${node.arguments.map(text).join(" === ")})`;
    if (["distinct", "lasting"].includes(name.name)) yield `(${text(node.arguments[0])})`;
  }
}

/** Each `{line, was, is, source}`. */
export function* mutationsOf(source) {
  const text = ({ start, end }) => source.slice(start, end);
  for (const [node, parent] of nodesIn(treeOf(source))) {
    const [before, after] = [source.slice(0, node.start), source.slice(node.end)];
    for (const is of replacements(node, parent, text)) {
      yield { line: before.split("\n").length, was: text(node), is, source: before + is + after };
    }
  }
}
