"""The part of MATLAB that case files use. The expected values are Octave's."""

import contextlib
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scenarios.matpower.interpreter import run
from scenarios.matpower.parser import parse
from scenarios.matpower.tokens import CodeError

A = "a = [1 2 3; 4 5 6];"

RESULTS = [
    ("x = 12/sqrt(3)", [[4 * math.sqrt(3)]]),
    ("x = [-2^2, 2^-1, 2^3^2, 2^-1^2, 8/4/2, 1-2-3, 1+2*3, -(1+2)]", [[-4, 0.5, 64, 0.25, 1, -4, 7, -3]]),
    ("x = [1 -2, 1 - 2, 1-2, 1- 2, 1 +2, 3 * -1]", [[1, -2, -1, -1, -1, 1, 2, -3]]),
    ("x = [\n1 -2\n1 - 2 5\n1-2, 6;\n+1,2,\n]", [[1, -2], [-1, 5], [-1, 6], [1, 2]]),
    ("x = [1. .5 1e3 1E-3 1.e+2 1d2 007 -Inf]", [[1, 0.5, 1000, 0.001, 100, 100, 7, -math.inf]]),
    ("b = 2; x = [b (1) b(1) (b -1) abs(b -3)]", [[2, 1, 2, 1, 1]]),
    ("x = [1 2 ... ] and 'more\n 3; % a ] here\n 4 5 ...\n-6]", [[1, 2, 3], [4, 5, -6]]),
    ("x = [\n1 2 ...\n3\n4 5 6\n]", [[1, 2, 3], [4, 5, 6]]),
    ("x = 1 + ...\n 2", [[3]]),
    ("x = 1;\n%{\nx = 2;\n  %{\n  %}\nx = 3;\n%}\n", [[1]]),
    ("x = 1;\n%{ not a block\nx = 2; # a comment", [[2]]),
    ("x = [1\n%{\n2\n%}\n3\n]", [[1], [3]]),
    ("x = 1./[2 4] + 2.^[1 2] .* [1 2]", [[2.5, 8.25]]),
    ("b = [1 2]; x = [b' b.']", [[1, 1], [2, 2]]),
    ("x = [1:3, 5:-2:1, 3:1, 1:1+1]", [[1, 2, 3, 5, 3, 1, 1, 2]]),
    ("x = numel(0:0.1:0.3)", [[4]]),
    (A + "x = a(end, [1 end-1])", [[4, 5]]),
    (A + "x = [a(2) a(end) a([2 3])]", [[4, 6, 4, 2]]),
    (A + "x = a(:)'", [[1, 4, 2, 5, 3, 6]]),
    (A + "x = a(a > 2)", [[4], [5], [3], [6]]),
    (A + "x = a([1 2; 3 4])", [[1, 4], [2, 5]]),
    ("b = [7; 8; 9]; x = b([3 1])", [[9], [7]]),
    (A + "x = a(a(:, 1) ~= 1 & true, :)", [[4, 5, 6]]),
    (A + "x = a ./ [1; 2]", [[1, 2, 3], [2, 2.5, 3]]),
    (A + "x = a; a(1, 1) = 9", [[1, 2, 3], [4, 5, 6]]),
    (A + "x = a; x(:, [1 2]) = x(:, [2 1])", [[2, 1, 3], [5, 4, 6]]),
    (A + "x = a; x(:, 1) = [8 9]; x(x == 5) = 0", [[8, 2, 3], [9, 0, 6]]),
    (A + "x = a; x(end + 1, 2:4) = 7", [[1, 2, 3, 0], [4, 5, 6, 0], [0, 7, 7, 7]]),
    (A + "x = a; x(:, 2) = []; x(1, :) = []", [[4, 6]]),
    (A + "x = a; x(find(a(:, 1) > 9), 2) = 0", [[1, 2, 3], [4, 5, 6]]),
    (A + "x = [a, zeros(2, 1); ones(1, 4); []]", [[1, 2, 3, 0], [4, 5, 6, 0], [1, 1, 1, 1]]),
    (A + "x = [size(a) size(a, 2) length(a) sum(a) max(a(:)) min(2, 3)]", [[2, 3, 3, 3, 5, 7, 9, 6, 2]]),
    ("x(3) = 1; x(1) = []", [[0, 1]]),
    (A + "m = false(1, 3); m(3) = 1; x = a(1, m)", [[3]]),
    (A + "m(2) = true; x = a(1, m)", [[2]]),
    ("x = [true + true, ~0, -true, 1 | 0 & 0, 1 < 2 == 1]", [[2, 1, -1, 1, 1]]),
    ("x = round([0.5 2.5 -1.5])", [[1, 3, -2]]),
    ("x = 0 && unknown || 1", [[1]]),
    ("if [1 0], x = 1; elseif [], x = 2; else x = 3; end", [[3]]),
    ("x = 1; if 0\n x = unknown(2);\nend", [[1]]),
    ("x = 0; for k = 1:4, x = x + k; if k == 3, return; end, end, x = 0", [[6]]),
    ("s.t.u = 2; s.t.u(2) = 3; x = s.t.u", [[2, 3]]),
    ("[~, ~, R, ~, ~, ~, P] = idx_bus; x = [R P]", [[3, 3]]),
    ("[a,b,c,d,e,f,g,h,i,j,k,l] = idx_brch(); x = [k l]", [[11, 14]]),
    ("define_constants; x = [ANGMIN PC1 MU_PMAX COST VMIN]", [[12, 11, 22, 5, 13]]),
]


def variables(code):
    return run(parse(code).body)


@pytest.mark.parametrize(("code", "expected"), RESULTS)
def test_code_gives_matlabs_result(code, expected):
    np.testing.assert_allclose(variables(code)["x"].value.astype(float), np.array(expected, float), strict=True)


def test_text_keeps_what_would_be_code_outside_it():
    assert variables("x = {'it''s 5% ...' \"a;b\"\n ']' ''};")["x"].value == ("it's 5% ...", "a;b", "]", "")


def test_a_new_struct_forgets_its_fields():
    assert set(variables("s.a = 1; s = struct(); s.b = 2;")) == {"s.b"}


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("mpc = my_scaling(mpc);", "my_scaling is neither"),
        ("eval('a = 2')", "eval is neither"),
        ("other_script", "other_script is neither"),
        ("while 1, end", "at the while"),
        ("a += 1", "at the ="),
        ("x = @(y) y", "character '@'"),
        ("x = 2i", "at the i"),
        ("x = sqrt(-1)", "not a real number"),
        ("x = (-8)^(1/3)", "not a real number"),
        ("x = a * a", r"\.\* works"),
        ("x = a + [1 2]", "2 by 3 and 1 by 2"),
        ("x = a(3, 1)", "index 3 is beyond"),
        ("x = a(0)", "whole number from 1"),
        ("x = a(1.5)", "whole number from 1"),
        ("a(:, 1) = [1 2 3]", "does not fit"),
        ("a(1, 1) = []", "whole rows or columns"),
        ("x = 'a' + 1", "not text"),
        ("x = 'a", "no closing quote"),
        ("x = [1 2\n3 4", "never closed"),
        ("x = (1]", "closes no bracket"),
        ("if 1\nx = 1", "has no end"),
        ("%{\nx = 1", "never closed"),
        ("x = [1,5 2\n3 4\n5 6]", "decimal comma"),
        ("[m, n] = size(a)", "several results"),
        ("x = " + "(" * 500 + "1" + ")" * 500, "nested deeper"),
        ("x = " + "-" * 500 + "1", "nested deeper"),
        ("if 1, " * 500, "nested deeper"),
        ("x = zeros(1e6)", "larger than the limit"),
        ("x = 1:1e300", "larger than the limit"),
        ("a(1e9, 1e9) = 1", "larger than the limit"),
        ("x = (1:1e5)' + (1:1e5)", "larger than the limit"),
        ("for k = 1:99, a = [a a]; end", "larger than the limit"),
        ("for k = 1:1e5, for j = 1:1e5, end, end", "computes more than the limit"),
    ],
    ids=lambda text: text[:30],
)
def test_what_cannot_be_followed_is_refused_with_its_line(code, cause):
    with pytest.raises(CodeError, match=cause) as error:
        variables(f"% a comment\n{A} ...\n\n{code}")
    assert error.value.line == 4


def test_a_long_sum_is_not_nesting():
    assert variables("x = 0" + " + 1" * 3000)["x"].value.item() == 3000


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(st.lists(st.floats(allow_nan=False), min_size=3, max_size=3), min_size=1, max_size=4),
    st.sampled_from([" ", "\t", ",", " , ", " ...\n", "\xa0"]),
    st.sampled_from([";", "\n", ";\n", " % 1 2 ]\n", ";\n\n"]),
)
def test_a_table_reads_the_same_in_any_layout(rows, gap, row_end):
    code = "x = [\n" + "".join(gap.join(map(repr, row)) + row_end for row in rows) + "];"
    assert variables(code)["x"].value.tolist() == rows


def _compound(inner):
    forms = ["({0} + {1})", "({0} / {1})", "({0} .^ {1})", "({0} > {1})", "({0}:{1})", "[{0} {1}]", "[{0}; {1}]"]
    forms += ["{0}'", "~{0}", "a({0})", "a({0}, {1})", "a(:, {0})", "zeros({0}, {1})", "ones({0})", "size({0}, {1})"]
    forms += ["find({0})", "sum({0})", "max({0})", "min({0}, {1})", "round({0})", "({0} || {1})"]
    return st.builds(str.format, st.sampled_from(forms), inner, inner)


EXPRESSIONS = st.recursive(st.sampled_from(["0", "1", "2", "-1", "0.5", "Inf", "NaN", "a", "[]", "{1}"]), _compound)


@settings(derandomize=True, deadline=None, max_examples=500)
@given(
    st.sampled_from(["x = {0}", "a({0}) = {1}", "a({0}, :) = {1}", "x(:, {0}) = {1}", "a = {0}; a({1}) = 1"]),
    EXPRESSIONS,
    EXPRESSIONS,
)
def test_any_statement_gives_matrices_or_is_refused(form, first, second):
    with contextlib.suppress(CodeError):
        values = [variable.value for variable in variables(A + form.format(first, second)).values()]
        assert all(isinstance(value, tuple) or value.ndim == 2 for value in values)
