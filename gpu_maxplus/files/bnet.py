"""Boolean networks: a line for each gene, as BoolNet's `gene, expression` or BooleanNet's `gene* = expression`."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..model.automata.rules import MOST_INPUTS
from ..model.systems.arcs import Account, Arcs
from ..model.systems.networks import Network
from .opening import File
from .tables.messages import FormatError, add_warning, warn_of_twins
from .tables.options import ReadOptions
from .text import Line

_HEADING = r"\W*targets?\W+(factors?|functions?)\b"
_NAME = re.compile(r"\w[\w.]*(?:-\w[\w.]*)*\+*")  # an ion's name ends in its charge, as Ca2+ does
_TOKEN = re.compile(rf"{_NAME.pattern}|&&?|\|\|?|\S")
_CONSTANTS = {"0": False, "1": True, "false": False, "true": True}
_OPERATORS = {"and": "&", "or": "|", "not": "!"}
_BINDING = {"(": 0, "|": 1, "&": 2, "!": 3}


class BooleanNetwork(NamedTuple):
    """What `read_bnet` returns."""

    network: Network
    rule: np.ndarray  # a truth table for each gene; not a list, which a sweep would take for an axis


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Genes(Arcs):
    rule: np.ndarray


def is_rules(file: File) -> bool:
    texts = file.head.split("\n")
    rules = [text for text in texts if re.match(r"\s*[\w.+-]+\s*,[\w\s.!&|()+-]+(#|$)", text)]
    logical = len(rules) == len(texts) and any(
        re.search(r"[,(&|]\s*!\s*[\w(]|[\w+]\)*\s*[&|]\s*[!(\w]", r) for r in rules
    )
    return logical or bool(
        re.search(rf"\A{_HEADING}|^[\w\s.:+]+\*\s*=", file.head, re.IGNORECASE | re.MULTILINE)
    )


def read(file: File, reading: ReadOptions) -> Genes:
    programs = _definitions(_from_booleannet(file.lines))
    for gene in [gene for program in programs.values() for gene in _genes(program)]:
        held = [gene]
        if programs.setdefault(gene, held) is held and "-" in gene:
            add_warning(
                f"{gene!r} is read as one gene, which has no rule and keeps its state; for 'and not', write & !"
            )
    warn_of_twins(programs)
    number = {gene: i for i, gene in enumerate(programs)}
    pairs = [
        (number[j], number[gene]) for gene, program in programs.items() for j in _genes(program) or [gene]
    ]
    sources, targets = np.array(pairs).T
    genes = list(number)
    arcs = Arcs(len(genes), sources, targets, np.zeros(len(pairs)), names=tuple(genes))
    network = arcs.network()
    inputs = ([genes[j] for j in network.inputs(i)] for i in range(network.cells))
    rule = np.fromiter(map(_tabulate, programs.values(), inputs), dtype=object)
    account = Account("", "a gene waits for those in its rule", {}, weighted=False)
    return Genes(arcs.cells, sources, targets, arcs.weights, names=arcs.names, account=account, rule=rule)


def _from_booleannet(lines: list[Line]) -> list[Line]:
    """Rewrites `1: a* = b and not c` as `a, b & ! c`. Beside such lines, those with no star give start values."""
    parts = [
        re.fullmatch(r"\s*(?:(\d+)\s*:)?\s*([\w.+]+)\s*(\*?)\s*=(.*)", line.text.partition("#")[0])
        for line in lines
    ]
    starred = [part for part in parts if part and part[3]]
    if len({part[1] or "1" for part in starred}) > 1:
        raise FormatError(
            None,
            "ranks such as '2:' update genes in turn, and here all go together; remove them to accept that",
        )
    found = []
    for line, part in zip(lines, parts):
        if part and starred and not part[3]:
            add_warning("the start values are left out; give them with state= (--state)")
        elif part:
            words = re.sub(r"(?i)\b(and|or|not)\b", lambda word: _OPERATORS[word[0].lower()], part[4])
            found.append(Line(line.number, f"{part[2]}, {words}"))
        else:
            found.append(line)
    return found


def _definitions(lines: list[Line]) -> dict[str, list[str]]:
    programs: dict[str, list[str]] = {}
    for number, text in lines:
        gene, *rest = (
            part.strip().strip('"').strip()
            for part in re.split("[,;]|(?<=\\w)\t(?=[^,;]*$)", text.partition("#")[0].strip(), maxsplit=1)
        )
        expression = rest[0].rstrip(',;" \t') if rest else ""
        heading = not programs and (gene.lower() == "targets" or re.match(_HEADING, text, re.IGNORECASE))
        if heading or not (gene or expression.strip(",;")):
            continue
        chance = re.search(r"[,;]\s*([\d.]+)$", expression)
        if chance:
            if chance[1].strip("0.") != "1" or chance[1].startswith(("0.", ".")):
                raise FormatError(
                    number,
                    "rules with probabilities are not modelled; keep one rule for each gene, with none",
                )
            expression = expression[: chance.start()]
        if gene and expression and (not _NAME.fullmatch(gene) or gene.lower() in _CONSTANTS):
            raise FormatError(
                number,
                f"{gene[:40]!r} is no gene's name, which has letters, digits, _ . and -, and may end in +; rename it",
            )
        if not gene or not expression:
            raise FormatError(
                number, "expected 'gene, expression' or 'gene* = expression', or a comment after #"
            )
        if gene in programs:
            raise FormatError(number, f"{gene} is defined twice; keep one rule")
        programs[gene] = _postfix(number, expression)
        inputs = len(_genes(programs[gene]))
        if inputs > MOST_INPUTS:
            raise FormatError(
                number,
                f"{gene} reads {inputs} genes, and a truth table holds at most {MOST_INPUTS} inputs; write 0 or 1 for "
                "those that you hold fixed. A gene in between would add a step, and change the dynamics",
            )
    if not programs:
        raise FormatError(None, "no gene is defined")
    return programs


def _postfix(line: int, expression: str) -> list[str]:
    """An expression in postfix order, by Dijkstra's shunting yard.

    It has no recursion, so parentheses may nest to any depth.
    """
    output: list[str] = []
    pending, operand_due = [], True
    for token in _TOKEN.findall(expression):
        if operand_due and token in ("!", "("):
            pending.append(token)
        elif operand_due and _NAME.fullmatch(token):
            output.append(token)
            operand_due = False
        elif not operand_due and token[0] in "&|)":
            while pending and _BINDING[pending[-1]] >= _BINDING.get(token[0], 1):
                output.append(pending.pop())
            if token != ")":
                pending.append(token[0])
                operand_due = True
            elif not pending or pending.pop() != "(":
                raise FormatError(line, "a ')' closes nothing")
        else:
            raise FormatError(line, f"{token!r} stands where {'a name' if operand_due else '& or |'} is due")
    if operand_due or "(" in pending:
        raise FormatError(line, "the expression is unfinished" if operand_due else "a '(' is never closed")
    return output + pending[::-1]


def _genes(program: list[str]) -> list[str]:
    return list(
        dict.fromkeys(item for item in program if item not in _BINDING and item.lower() not in _CONSTANTS)
    )


def _tabulate(program: list[str], inputs: list[str]) -> np.ndarray:
    rows = np.arange(2 ** len(inputs))
    columns = {gene: (rows >> place & 1).astype(bool) for place, gene in enumerate(reversed(inputs))}
    stack: list[np.ndarray] = []
    for item in program:
        if item == "!":
            stack.append(~stack.pop())
        elif item in ("&", "|"):
            stack.append((np.logical_and if item == "&" else np.logical_or)(stack.pop(), stack.pop()))
        else:
            stack.append(columns[item] if item in columns else np.full(len(rows), _CONSTANTS[item.lower()]))
    return stack[0].astype(np.uint8)
