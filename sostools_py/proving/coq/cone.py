"""The Coq module that expands a sum of squares and constraints, with its proof of soundness.

It computes with the standard library's polynomials over Z. `reflection.py` writes its input.
Rocq 9's `Reals` exports less about Z than Coq 8's, and compares integers by another function. So
the module imports what it uses, and proves for itself that IZR is a morphism.
"""

# No blank lines: it is one entry of the library.
SOURCE = r"""
Module Cone.
  Import BinPos BinNat BinInt Znat Ring_theory EnvRing.
  Inductive monomial := One | X (place power : positive) (rest : monomial).
  Inductive terms :=
  | Zero | Plus (c : Number.uint) (m : monomial) (rest : terms)
  | Minus (c : Number.uint) (m : monomial) (rest : terms).
  (* Mix a b c x y is (a x + b y) / c. *)
  Inductive t :=
  | Square (q : terms) | Given (k : nat) | Ideal (k : nat) (q : terms)
  | Times (x y : t) | Mix (a b c : Number.uint) (x y : t).
  Delimit Scope hex_uint_scope with huint.
  Arguments Plus c%huint m rest.
  Arguments Minus c%huint m rest.
  Arguments Mix (a b c)%huint x y.
  Record certificate :=
    Certificate { signs : list terms; zeros : list terms; aim : terms; sum : t }.
  Definition add := Padd 0%Z Z.add Z.eqb.
  Definition mul := Pmul 0%Z 1%Z Z.add Z.mul Z.eqb.
  Definition square := Psquare 0%Z 1%Z Z.add Z.mul Z.eqb.
  Definition number n := Z.of_N (N.of_num_uint n).
  Fixpoint term c m : Pol Z :=
    match m with
    | One => Pc c
    | X i k r => mul (mkPinj_pred i (PX (Pc 1%Z) k (Pc 0%Z))) (term c r)
    end.
  Fixpoint read q :=
    match q with
    | Zero => Pc 0%Z
    | Plus c m r => add (read r) (term (number c) m)
    | Minus c m r => add (read r) (term (- number c) m)
    end.
  Fixpoint divide p c : option (Pol Z) :=
    match p with
    | Pc a => match Z.quotrem a c with (q, 0%Z) => Some (Pc q) | _ => None end
    | Pinj j q => match divide q c with Some q => Some (Pinj j q) | _ => None end
    | PX p i q =>
      match divide p c, divide q c with Some p, Some q => Some (PX p i q) | _, _ => None end
    end.
  Fixpoint run gs hs x :=
    match x with
    | Square q => square (read q)
    | Given k => read (List.nth k gs Zero)
    | Ideal k q => mul (read (List.nth k hs Zero)) (read q)
    | Times x y => mul (run gs hs x) (run gs hs y)
    | Mix a b c x y =>
      let p := add (mul (run gs hs x) (Pc (number a))) (mul (run gs hs y) (Pc (number b))) in
      match number c with
      | 1%Z => p
      | Zpos c => match divide p (Zpos c) with Some q => q | None => Pc 0%Z end
      | _ => Pc 0%Z
      end
    end.
  Definition check c := Peq Z.eqb (run (signs c) (zeros c) (sum c)) (read (aim c)).
  Definition value := Pphi Rplus Rmult IZR.
  Definition point xs (i : positive) := List.nth (pred (Pos.to_nat i)) xs 0.
  Fixpoint all (P : terms -> Prop) l :=
    match l with nil => True | cons q r => P q /\ all P r end.
  Lemma all_nth (P : terms -> Prop) l : P Zero -> all P l -> forall k, P (List.nth k l Zero).
  Proof. intro; induction l; intros A [|k]; simpl in *; try tauto. apply IHl, A. Qed.
  Definition laws := Rth_ARth (Eqsth R) (Eq_ext Rplus Rmult Ropp) RTheory.
  Lemma morphism :
    ring_morph 0 1 Rplus Rmult Rminus Ropp eq 0%Z 1%Z Z.add Z.mul Z.sub Z.opp Z.eqb IZR.
  Proof.
    constructor; auto using plus_IZR, minus_IZR, mult_IZR, opp_IZR.
    intros x y E; now rewrite (proj1 (Z.eqb_eq _ _) E).
  Qed.
  Ltac by_law law := exact (law R 0 1 Rplus Rmult Rminus Ropp eq (Eqsth R) (Eq_ext _ _ _) laws
    Z 0%Z 1%Z Z.add Z.mul Z.sub Z.opp Z.eqb IZR morphism).
  Lemma add_ok q p e : value e (add p q) = value e p + value e q.
  Proof. revert q p e; by_law (@Padd_ok). Qed.
  Lemma mul_ok p q e : value e (mul p q) = value e p * value e q.
  Proof. revert p q e; by_law (@Pmul_ok). Qed.
  Lemma square_ok p e : value e (square p) = value e p * value e p.
  Proof. revert p e; by_law (@Psquare_ok). Qed.
  Lemma equal_ok p : forall q e, Peq Z.eqb p q = true -> value e p = value e q.
  Proof.
    induction p as [a | i p IH | p IH i r IH2]; intros [b | j q | q j s] e; try discriminate; simpl.
    - intro E; now rewrite (proj1 (Z.eqb_eq _ _) E).
    - destruct (Pos.compare_spec i j) as [-> | |]; try discriminate; auto.
    - destruct (Pos.compare_spec i j) as [-> | |]; try discriminate.
      destruct (Peq Z.eqb p q) eqn:E; try discriminate; intro F.
      now rewrite (IH _ _ E), (IH2 _ _ F).
  Qed.
  Lemma divide_ok c p : forall q e, divide p c = Some q -> value e p = IZR c * value e q.
  Proof.
    induction p as [a | j p IH | p IH i r IH2]; intros q e; simpl.
    - pose proof (Z.quotrem_eq a c) as E; destruct (Z.quotrem a c) as [d []]; try discriminate.
      intros [= <-]; simpl; rewrite E, plus_IZR, mult_IZR; ring.
    - destruct (divide p c); try discriminate; intros [= <-]; simpl; auto.
    - destruct (divide p c), (divide r c); try discriminate; intros [= <-]; simpl.
      rewrite (IH _ _ eq_refl), (IH2 _ _ eq_refl); ring.
  Qed.
  Lemma run_ok e gs hs : all (fun g => 0 <= value e (read g)) gs ->
    all (fun h => value e (read h) = 0) hs -> forall x, 0 <= value e (run gs hs x).
  Proof.
    intros G H; induction x as [q | k | k q | x A y B | a b c x A y B]; cbn [run].
    - rewrite square_ok; nra.
    - exact (all_nth _ gs (Rle_refl 0) G k).
    - rewrite mul_ok, (all_nth (fun h => value e (read h) = 0) hs eq_refl H k); lra.
    - rewrite mul_ok; nra.
    - assert (N : forall n, 0 <= value e (Pc (number n))) by (intro; apply IZR_le, N2Z.is_nonneg).
      set (p := add _ _); assert (P : 0 <= value e p).
      { unfold p; rewrite add_ok, !mul_ok; pose proof (N a); pose proof (N b); nra. }
      assert (D : forall d,
        0 <= value e match divide p (Zpos d) with Some q => q | _ => Pc 0%Z end).
      { intro d; destruct (divide p (Zpos d)) eqn:E; [|apply Rle_refl].
        rewrite (divide_ok _ _ _ e E) in P; pose proof (IZR_lt 0 (Zpos d) eq_refl); nra. }
      destruct (number c) as [| [] |]; auto; apply Rle_refl.
  Qed.
  Lemma sound xs c r : all (fun g => 0 <= value (point xs) (read g)) (signs c) ->
    all (fun h => value (point xs) (read h) = 0) (zeros c) ->
    value (point xs) (read (aim c)) = r -> check c = true -> 0 <= r.
  Proof. intros G H <- E; rewrite <- (equal_ok _ _ _ E); apply run_ok; assumption. Qed.
  Ltac expand := cbv - [Rle Rplus Rmult Rminus Ropp IZR pow].
  Ltac expand_and_compare := vm_cast_no_check (eq_refl true).
End Cone.
Import Cone.
"""
