(** Facts about byte strings, blocks and [for_each]. *)

From Coq Require Import Btauto Lia NArith Strings.Byte.
From Express Require Import Claims.
Import List.

(** Byte strings of one length are equal if they agree at every bit. *)
Definition bit_of (a : byte) (j : nat) : bool :=
  let '(a0, (a1, (a2, (a3, (a4, (a5, (a6, a7))))))) := to_bits a in
  nth j [a0; a1; a2; a3; a4; a5; a6; a7] false.

Definition bit_at (x : bytes) (i j : nat) : bool := bit_of (nth i x x00) j.

Local Ltac split_bits a := destruct (to_bits a) as (? & ? & ? & ? & ? & ? & ? & ?).

Lemma bit_of_xor a b j : bit_of (byte_xor a b) j = xorb (bit_of a j) (bit_of b j).
Proof.
  unfold bit_of, byte_xor. split_bits a. split_bits b. rewrite to_bits_of_bits.
  do 9 (destruct j as [|j]; [reflexivity|]). reflexivity.
Qed.

Lemma bit_of_zero j : bit_of x00 j = false.
Proof. do 9 (destruct j as [|j]; [reflexivity|]). reflexivity. Qed.

Lemma bytes_ext x y : length x = length y -> (forall i j, bit_at x i j = bit_at y i j) -> x = y.
Proof.
  intros Hlength H. apply (nth_ext _ _ x00 x00 Hlength). intros i _. specialize (H i).
  revert H. unfold bit_at. generalize (nth i x x00) (nth i y x00). intros a b H.
  rewrite <- (of_bits_to_bits a), <- (of_bits_to_bits b). f_equal.
  unfold bit_of in H. split_bits a. split_bits b.
  repeat apply (f_equal2 pair);
    [apply (H 0) | apply (H 1) | apply (H 2) | apply (H 3)
    |apply (H 4) | apply (H 5) | apply (H 6) | apply (H 7)].
Qed.

Lemma xor_length x y : length (xor x y) = Nat.min (length x) (length y).
Proof. revert y. induction x; intros [|b y]; cbn; auto. Qed.

Lemma bit_at_xor x y i j :
  length x = length y -> bit_at (xor x y) i j = xorb (bit_at x i j) (bit_at y i j).
Proof.
  unfold bit_at. revert y i.
  induction x as [|a x IH]; intros [|b y] [|i] [=]; cbn [xor nth]; rewrite ?bit_of_zero; auto using bit_of_xor.
Qed.

Lemma xor_self x : xor x x = zeros (length x).
Proof.
  apply bytes_ext; unfold zeros.
  - rewrite xor_length, repeat_length. lia.
  - intros i j. rewrite bit_at_xor, xorb_nilpotent by reflexivity.
    unfold bit_at. now rewrite nth_repeat, bit_of_zero.
Qed.

(** Proves an equation between XORs of strings that are known to have one length. *)
Ltac xor_algebra :=
  apply bytes_ext;
  [ rewrite !xor_length; lia
  | intros ? ?; rewrite !bit_at_xor by (rewrite ?xor_length; lia); btauto ].

Lemma stream_length G leaf size : length (stream G leaf size) = size.
Proof.
  assert (blocks : forall (f : nat -> N) l, length (flat_map (fun j => block (f j)) l) = 16 * length l).
  { induction l as [|j l IH]; [reflexivity|]. cbn [flat_map]. rewrite app_length, IH. cbn. lia. }
  unfold stream. rewrite firstn_length, blocks, seq_length.
  pose proof (Nat.div_mod_eq (size + 15) 16). pose proof (Nat.mod_upper_bound (size + 15) 16). lia.
Qed.

Lemma random_enough n source : n <= length source -> random n source = Ok (firstn n source, skipn n source).
Proof. intros H. unfold random. now rewrite firstn_length_le, Nat.eqb_refl. Qed.

Lemma for_each_map {A B} (f : A -> result B) g l :
  (forall a, In a l -> f a = Ok (g a)) -> for_each f l = Ok (map g l).
Proof. induction l as [|a l IH]; intros H; cbn in *; [|rewrite H, IH]; auto. Qed.

Lemma for_each_ok {A B} (f : A -> result B) l out :
  for_each f l = Ok out -> Forall2 (fun a b => f a = Ok b) l out.
Proof.
  revert out. induction l as [|a l IH]; cbn; intros out.
  - now intros [= <-].
  - destruct (f a) eqn:E, (for_each f l); intros [= <-]. auto.
Qed.

Local Open Scope N_scope.

Lemma int_bound x : int x < 256 ^ len x.
Proof.
  unfold len. induction x as [|b x IH]; [reflexivity|]. cbn [int length].
  rewrite Nat2N.inj_succ, N.pow_succ_r'. pose proof (to_N_bounded b). lia.
Qed.

Lemma Locate_bound v : Locate v < 2 ^ 128.
Proof.
  unfold Locate, big_int. eapply N.lt_le_trans; [apply int_bound|].
  change (2 ^ 128) with (256 ^ 16). apply N.pow_le_mono_r; [discriminate|].
  unfold len. rewrite rev_length, firstn_length. lia.
Qed.

Lemma bit_with x t : bit (with_bit x t) = t.
Proof. unfold bit, with_bit. rewrite <- N.bit0_odd. apply N.testbit_0_r. Qed.

Lemma bit_lxor x y : bit (N.lxor x y) = xorb (bit x) (bit y).
Proof. unfold bit. rewrite <- !N.bit0_odd. apply N.lxor_spec. Qed.

Lemma with_with x s t : with_bit (with_bit x s) t = with_bit x t.
Proof. unfold with_bit. now destruct (N.div2 x), s. Qed.

Lemma with_own_bit x : with_bit x (bit x) = x.
Proof. symmetry. apply N.div2_odd. Qed.

Lemma bit_Leaf x : bit (Leaf x) = bit x.
Proof. unfold bit, Leaf. rewrite <- !N.bit0_odd, N.land_spec. apply andb_true_r. Qed.

Lemma Leaf_bound x : Leaf x < 2 ^ 127.
Proof. unfold Leaf. rewrite N.land_ones. now apply N.mod_lt. Qed.

Global Opaque Locate Coefficient Leaf stream.
