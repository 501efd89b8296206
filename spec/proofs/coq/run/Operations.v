(** The operations of docs/adapter.md, on the model. This file only converts
    values, and is extracted together with the model for replay.ml. *)

From Coq Require Import Extraction ExtrOcamlBasic Strings.String.
From Express Require Import Audit KeyEncoding.
Import List.
Local Open Scope string_scope.

Inductive json :=
  | Hex (x : bytes)
  | Number (n : N)
  | Array (items : list json)
  | Object (members : list (string * json)).

(** An input of the wrong shape is not a refusal, or it could pass a negative case. *)
Inductive outcome (A : Type) := Done (a : A) | Refused (class : string) | Unreadable.
Arguments Done {A}.
Arguments Refused {A}.
Arguments Unreadable {A}.

Definition bind {A B} (e : outcome A) (rest : A -> outcome B) : outcome B :=
  match e with Done a => rest a | Refused class => Refused class | Unreadable => Unreadable end.

Notation "'let*' x := e 'in' rest" := (bind e (fun x => rest)) (at level 200, x pattern).

Definition model {A} (r : result A) : outcome A :=
  match r with
  | Ok a => Done a
  | Fail malformed => Refused "malformed"
  | Fail version => Refused "version"
  | Fail limit => Refused "limit"
  | Fail mismatch => Refused "mismatch"
  | Fail query => Refused "query"
  | Fail randomness => Refused "randomness"
  end.

(** * Reading *)

Definition get {A} (read : json -> outcome A) (name : string) (j : json) : outcome A :=
  match j with
  | Object members =>
      match find (fun member => fst member =? name) members with
      | Some (_, value) => read value
      | None => Unreadable
      end
  | _ => Unreadable
  end.

Definition hex j := match j with Hex x => Done x | _ => Unreadable end.
Definition number j := match j with Number n => Done n | _ => Unreadable end.

Definition list_of {A} (read : json -> outcome A) (j : json) : outcome (list A) :=
  match j with
  | Array items =>
      fold_right (fun item rest => let* a := read item in let* l := rest in Done (a :: l)) (Done []) items
  | _ => Unreadable
  end.

Definition pair_of {A} (read : json -> outcome A) (j : json) : outcome (A * A) :=
  let* l := list_of read j in match l with [a; b] => Done (a, b) | _ => Unreadable end.

Definition a_block j := let* x := hex j in Done (int x).
Definition a_point j := let* x := hex j in Done (big_int x).
Definition an_element j := let* x := a_block j in model (DecodeElement x).
Definition a_key j := let* x := hex j in model (DecodeKey x).

Definition a_party j :=
  let* b := number j in model (require (b <=? 1)%N else malformed; Ok (b =? 1)%N).

Definition some_sums j :=
  let* m := get an_element "m" j in
  let* c := get an_element "c" j in
  let* C := get an_element "C" j in
  Done {| m := m; c := c; C := C |}.

Definition a_snip j :=
  let* f0 := get an_element "f0" j in
  let* g0 := get an_element "g0" j in
  let* h0 := get an_element "h0" j in
  let* h1 := get an_element "h1" j in
  let* h2 := get an_element "h2" j in
  Done {| f0 := f0; g0 := g0; h0 := h0; h1 := h1; h2 := h2 |}.

Definition some_evaluations j :=
  let* f := get an_element "f" j in
  let* g := get an_element "g" j in
  let* h := get an_element "h" j in
  Done {| ft := f; gt := g; ht := h |}.

Definition an_opening j :=
  let* (one, two) := get (pair_of some_evaluations) "products" j in
  let* out := get an_element "out" j in
  Done {| first := one; second := two; out := out |}.

(** * Writing *)

Definition of_block (x : N) := Hex (block x).
Definition of_element (a : F) := of_block (Z.to_N (value a)).
Definition of_key (k : key) := Hex (EncodeKey k).
Definition of_pair {A} (write : A -> json) (x : A * A) := Array [write (fst x); write (snd x)].
Definition elements (l : list (string * F)) := Object (map (fun '(name, a) => (name, of_element a)) l).
Definition of_sums s := elements [("m", m s); ("c", c s); ("C", C s)].
Definition of_snip s := elements [("f0", f0 s); ("g0", g0 s); ("h0", h0 s); ("h1", h1 s); ("h2", h2 s)].
Definition of_evaluations e := elements [("f", ft e); ("g", gt e); ("h", ht e)].

Definition of_opening o :=
  Object [("products", of_pair of_evaluations (first o, second o)); ("out", of_element (out o))].

Definition answer {A} (name : string) (write : A -> json) (r : result A) : outcome json :=
  let* a := model r in Done (Object [(name, write a)]).

(** * The operations *)

Definition arithmetic (op : F -> F -> F) (j : json) : outcome json :=
  let* a := get an_element "a" j in
  let* b := get an_element "b" j in
  answer "element" of_element (Ok (op a b)).

Definition operations : list (string * (json -> outcome json)) := [
  ("field.decode", fun j =>
     let* x := get a_block "x" j in answer "element" of_element (DecodeElement x));
  ("field.reduce", fun j =>
     let* x := get a_block "x" j in answer "element" of_element (Ok (Reduce x)));
  ("field.add", arithmetic add);
  ("field.sub", arithmetic sub);
  ("field.mul", arithmetic mul);
  ("prg.expand", fun j =>
     let* salt := get hex "salt" j in
     let* x := get a_block "x" j in
     let child d := of_block (Expand (suite1 salt) x d) in
     Done (Object [("left", child false); ("right", child true)]));
  ("prg.stream", fun j =>
     let* salt := get hex "salt" j in
     let* leaf := get a_block "leaf" j in
     let* size := get number "size" j in
     answer "bytes" Hex (Stream (suite1 salt) leaf size));
  ("dpf.gen", fun j =>
     let* depth := get number "depth" j in
     let* alpha := get a_point "alpha" j in
     let* message := get hex "message" j in
     let* source := get hex "rand" j in
     answer "keys" (of_pair of_key) (Gen suite1 depth alpha message source));
  ("dpf.walk", fun j =>
     let* k := get a_key "key" j in
     let* x := get a_point "point" j in
     answer "path" (fun path => Array (map of_block path)) (Walk suite1 k x));
  ("dpf.eval", fun j =>
     let* k := get a_key "key" j in
     let* points := get (list_of a_point) "points" j in
     let* e := model (Eval suite1 k points) in
     Done (Object [("leaves", Array (map of_block (map fst e))); ("payloads", Array (map Hex (map snd e)))]));
  ("audit.locate", fun j =>
     let* v := get hex "address" j in answer "point" Hex (Ok (big 16 (Locate v))));
  ("audit.coefficient", fun j =>
     let* seed := get hex "seed" j in
     let* v := get hex "address" j in
     answer "element" of_element (Ok (Coefficient seed v)));
  ("audit.sketch", fun j =>
     let* b := get a_party "party" j in
     let* seed := get hex "seed" j in
     let* leaves := get (list_of a_block) "leaves" j in
     let* V := get (list_of hex) "addresses" j in
     answer "sums" of_sums (Sketch b seed leaves V));
  ("audit.prove", fun j =>
     let* totals := get some_sums "totals" j in
     let* source := get hex "rand" j in
     answer "shares" (of_pair (of_pair of_snip)) (Prove totals source));
  ("audit.query", fun j =>
     let* s := get some_sums "sums" j in
     let* share := get (pair_of a_snip) "share" j in
     let* t := get an_element "t" j in
     answer "opening" of_opening (Query s share t));
  ("audit.verify", fun j =>
     let* (a, b) := get (pair_of an_opening) "openings" j in
     if Verify a b then Done (Object []) else Refused "audit")
].

(** * What replay.ml calls *)

Definition byte_of_number := u8.
Definition number_of_byte := Byte.to_N.
Definition text_of_bytes := string_of_list_byte.
Definition bytes_of_text := list_byte_of_string.

Extraction "model.ml" operations byte_of_number number_of_byte text_of_bytes bytes_of_text.
