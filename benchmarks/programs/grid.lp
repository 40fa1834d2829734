#const n = 1000.
{ black(1..n, 1..n) }.
:- black(I, J), black(I, J + 1).
:- black(I, J), black(I + 1, J).
:- not black(I, J), not black(I, J + 1), I = 1..n, J = 1..n-1.
:- not black(I, J), not black(I + 1, J), I = 1..n-1, J = 1..n.
