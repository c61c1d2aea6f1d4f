"""The lemmas that exported proofs use. A file holds only those that it needs."""

import re

from sostools_py.proving.coq import cone

HEADER = """From Coq Require Import Reals Lra.
From Coq Require EnvRing List ZArith.
Local Open Scope R_scope.
Local Unset Nra Cache.
"""

# Blank lines separate the entries. Each uses only earlier ones, and its second word names it.
_SOURCE = r"""
Definition rpow (x e : R) : R := if Rlt_dec 0 x then Rpower x e else 0.

Lemma const_gt (n : positive) : 0 < IZR (Zpos n).
Proof. apply IZR_lt; reflexivity. Qed.

Lemma const_eq : 0 = 0.
Proof. reflexivity. Qed.

Lemma gt_ge {a} : 0 < a -> 0 <= a.
Proof. lra. Qed.

Lemma eq_ge {a} : a = 0 -> 0 <= a.
Proof. lra. Qed.

Lemma gt_ne {a} : 0 < a -> a <> 0.
Proof. lra. Qed.

Lemma square_ge a : 0 <= a ^ 2.
Proof. apply pow2_ge_0. Qed.

Lemma square_gt {a} : a <> 0 -> 0 < a ^ 2.
Proof. intro; nra. Qed.

Lemma add_ge {a b} : 0 <= a -> 0 <= b -> 0 <= a + b.
Proof. lra. Qed.

Lemma add_gt {a b} : 0 < a -> 0 <= b -> 0 < a + b.
Proof. lra. Qed.

Lemma add_eq {a b} : a = 0 -> b = 0 -> a + b = 0.
Proof. lra. Qed.

Lemma add_ne {a b} : a <> 0 -> b = 0 -> a + b <> 0.
Proof. lra. Qed.

Lemma mul_ge {a b} : 0 <= a -> 0 <= b -> 0 <= a * b.
Proof. apply Rmult_le_pos. Qed.

Lemma mul_gt {a b} : 0 < a -> 0 < b -> 0 < a * b.
Proof. apply Rmult_lt_0_compat. Qed.

Lemma mul_eq {a} : a = 0 -> forall b, a * b = 0.
Proof. intros -> b; ring. Qed.

Lemma scale_eq {k a} : k <> 0 -> a = 0 -> k * a = 0.
Proof. intros _ ->; ring. Qed.

Lemma mul_ne {a b} : a <> 0 -> b <> 0 -> a * b <> 0.
Proof. apply Rmult_integral_contrapositive_currified. Qed.

Lemma by_ge {k s p} : 0 < k -> 0 <= s -> k * p = s -> 0 <= p.
Proof. intros; nra. Qed.

Lemma by_gt {k s p} : 0 < k -> 0 < s -> k * p = s -> 0 < p.
Proof. intros; nra. Qed.

Lemma by_eq {k s p} : k <> 0 -> s = 0 -> k * p = s -> p = 0.
Proof. intros K -> E; destruct (Rmult_integral _ _ E); tauto. Qed.

Lemma by_ne {k s p} : k <> 0 -> s <> 0 -> k * p = s -> p <> 0.
Proof. intros _ N E ->; lra. Qed.

Lemma impossible : 0 <= -1 -> False.
Proof. lra. Qed.

Lemma punctured f : continuity f -> (forall x, x <> 0 -> 0 <= f x) -> forall x, 0 <= f x.
Proof.
  intros C P x. destruct (Req_dec x 0) as [->|]; [|auto].
  destruct (Rle_lt_dec 0 (f 0)) as [|N]; [assumption|].
  destruct (C 0 (- f 0)) as [d [D near]]; [lra|].
  assert (A : Rabs (f (d / 2) - f 0) < - f 0).
  { apply near; repeat split; [lra|]. simpl; unfold R_dist; apply Rabs_def1; lra. }
  apply Rabs_def2 in A. assert (0 <= f (d / 2)) by (apply P; lra). lra.
Qed.

Lemma continuous_pow f n : continuity f -> continuity (fun x => f x ^ n).
Proof.
  intro C. apply (continuity_comp f (fun x => x ^ n) C), derivable_continuous, derivable_pow.
Qed.

Ltac continuous :=
  lazymatch goal with
  | |- continuity (fun _ => ?c) => apply continuity_const; intros ? ?; reflexivity
  | |- continuity (fun x => x) => exact (derivable_continuous _ derivable_id)
  | |- continuity (fun x => @?f x + @?g x) => apply (continuity_plus f g); continuous
  | |- continuity (fun x => @?f x - @?g x) => apply (continuity_minus f g); continuous
  | |- continuity (fun x => @?f x * @?g x) => apply (continuity_mult f g); continuous
  | |- continuity (fun x => - @?f x) => apply (continuity_opp f); continuous
  | |- continuity (fun x => @?f x ^ ?n) => apply (continuous_pow f n); continuous
  end.

Lemma inverse_facts {t p} : t = / p -> p <> 0 -> t * p = 1.
Proof. intros ->; apply Rinv_l. Qed.

Lemma sqrt_facts {t p} : t = sqrt p -> 0 <= p -> 0 <= t /\ t * t = p.
Proof. intros -> P; split; [apply sqrt_pos | apply sqrt_sqrt, P]. Qed.

Lemma rpow_facts {t p e} : t = rpow p e -> 0 <= p -> 0 <= t.
Proof. intros -> _; unfold rpow; destruct Rlt_dec; [left; apply exp_pos | lra]. Qed.

Lemma root_facts n {t p e} : t = rpow p e -> 0 <= p -> e * INR (S n) = 1 -> t ^ S n = p.
Proof.
  intros -> P E; unfold rpow; destruct Rlt_dec as [G|]; [|simpl; lra].
  rewrite <- Rpower_pow by apply exp_pos. rewrite Rpower_mult, E. apply Rpower_1, G.
Qed.

Lemma root_le n a b : 0 <= b -> a ^ S n <= b ^ S n -> a <= b.
Proof.
  intros B L. destruct (Rle_lt_dec a b) as [|G]; [assumption|].
  assert (0 < a ^ n) by (apply pow_lt; lra).
  assert (b ^ n <= a ^ n) by (apply pow_incr; lra). simpl in L; nra.
Qed.

Lemma abs_facts p : 0 <= p /\ Rabs p = p \/ p < 0 /\ Rabs p = - p.
Proof. unfold Rabs; destruct Rcase_abs; lra. Qed.

Lemma max_facts p q : p <= q /\ Rmax p q = q \/ q < p /\ Rmax p q = p.
Proof. unfold Rmax; destruct Rle_dec; lra. Qed.

Lemma min_facts p q : p <= q /\ Rmin p q = p \/ q < p /\ Rmin p q = q.
Proof. unfold Rmin; destruct Rle_dec; lra. Qed.

Lemma sin_square p : sin p * sin p <= p * p.
Proof.
  assert (A : forall x, 0 < x -> sin x * sin x <= x * x).
  { intros x X. pose proof (sin_lt_x x X). pose proof (SIN_bound x). pose proof PI2_1.
    destruct (Rle_lt_dec 1 x); [nra|]. assert (0 <= sin x) by (apply sin_ge_0; lra). nra. }
  destruct (Rtotal_order 0 p) as [|[<-|]]; [auto | rewrite sin_0; lra |].
  specialize (A (- p)); rewrite sin_neg in A; lra.
Qed.

Lemma sin_facts {t p} : t = sin p -> -1 <= t <= 1 /\ t * t <= p * p.
Proof. intros ->; split; [apply SIN_bound | apply sin_square]. Qed.

Lemma cos_facts {t p} : t = cos p -> -1 <= t <= 1 /\ 2 - p * p <= 2 * t.
Proof.
  intros ->; split; [apply COS_bound|]. pose proof (sin_square (p / 2)).
  replace (cos p) with (cos (2 * (p / 2))) by (f_equal; lra). rewrite cos_2a_sin; lra.
Qed.

Lemma circle_facts {s c p} : s = sin p -> c = cos p -> s * s + c * c = 1.
Proof. intros -> ->; apply sin2_cos2. Qed.

Lemma angle_zero : 0 = sin 0 /\ 1 = cos 0.
Proof. rewrite sin_0, cos_0; auto. Qed.

Lemma angle_opp {s c p} : s = sin p /\ c = cos p -> - s = sin (- p) /\ c = cos (- p).
Proof. intros [-> ->]; rewrite sin_neg, cos_neg; auto. Qed.

Lemma angle_add {s c p s1 c1 p1} s2 c2 p2 :
  s = sin p /\ c = cos p -> s1 = sin p1 /\ c1 = cos p1 ->
  s2 = s * c1 + c * s1 /\ c2 = c * c1 - s * s1 /\ p2 = p + p1 -> s2 = sin p2 /\ c2 = cos p2.
Proof. intros [-> ->] [-> ->] (-> & -> & ->); rewrite sin_plus, cos_plus; auto. Qed.

Lemma tanh_facts {t p} : t = tanh p -> -1 < t < 1.
Proof.
  intros ->; unfold tanh, sinh, cosh. pose proof (exp_pos p). pose proof (exp_pos (- p)).
  set (t := _ / _). assert (t * (exp p + exp (- p)) = exp p - exp (- p)) by (unfold t; field; lra).
  split; nra.
Qed.

Lemma exp_facts {t p} : t = exp p -> 0 < t /\ 1 + p <= t.
Proof. intros ->; split; [apply exp_pos | apply exp_ineq1_le]. Qed.

Lemma log_facts {t p} : t = ln p -> 0 < p -> 1 + t <= p /\ p - 1 <= p * t.
Proof.
  intros -> P. pose proof (exp_ineq1_le (ln p)) as A. pose proof (exp_ineq1_le (- ln p)) as B.
  rewrite exp_Ropp in B. rewrite exp_ln in A, B by exact P.
  assert (p * / p = 1) by (field; lra). split; nra.
Qed.
"""

_LISTED = (_SOURCE + cone.SOURCE).strip().split("\n\n")
ENTRIES = {entry.split()[1].rstrip("."): entry for entry in _LISTED}


def words_of(text: str) -> set[str]:
    return set(re.findall(r"[\w']+", text))


def needed(entries: dict[str, str], text: str) -> list[str]:
    """The entries that the text uses, directly or through later ones."""
    used, found = words_of(text), []
    for name, entry in reversed(entries.items()):
        if name in used:
            used |= words_of(entry)
            found.append(entry)
    return found[::-1]
